import { expect, it } from "vitest";
import { createStore, model } from "../../../src/index.js";
import { findUnmet } from "../../../src/migrate/requires.js";
import { resolveConfig } from "../../../src/migrate/resolve-config.js";
import { adoptedModel, type Harness, newUsers, oldUsers, placeFor, userStore, V1, V2 } from "./harness.js";

export function gate<T>(harness: Harness<T>) {
  it("names bad documents with the field and the cause, before any backfill", async () => {
    const place = await placeFor(harness);
    await place.seed({
      ...newUsers(2),
      oldAndBad: { name: 5, count: 0 },
      newAndBad: { name: "a", count: 0, sv: 2 },
      odd: { sv: true },
    });
    const store = userStore(place);
    const { ok, documents = [] } = await store.verifyMigration();
    expect(ok).toBe(false);
    expect(documents.toSorted((a, b) => a.key.localeCompare(b.key))).toMatchObject([
      { key: "newAndBad", state: "unreadable", field: "fullName", reason: "validation_error" },
      { key: "odd", state: "unreadable", field: "sv", reason: "invalid_version" },
      {
        key: "oldAndBad",
        state: "unreadable",
        field: "name",
        message: expect.stringContaining("expected string") as string,
      },
    ]);

    const listed = async () => {
      const keys: string[] = [];
      for (let cursor: string | null | undefined; cursor !== null;) {
        const page = await store.getMigrationFailures({ includeUnreadable: true, limit: 1, cursor });
        expect(page.failures).toHaveLength(1);
        keys.push(page.failures[0]!.key);
        cursor = page.cursor;
      }
      return keys.sort();
    };
    expect(await listed()).toEqual(["newAndBad", "odd", "oldAndBad"]);
    await store.migrateAll();
    expect(await listed()).toEqual(["newAndBad", "odd", "oldAndBad"]);
  });

  it("counts a document as unreadable once a run has seen its step fail, until it changes", async () => {
    const place = await placeFor(harness);
    await place.seed({ a: { name: "a", count: 0 } });
    let steps = 0;
    const store = userStore(place, {}, () => Promise.reject(new Error(`call ${++steps}`)));
    expect((await store.verifyMigration()).models.user).toMatchObject({ outdated: 1, unreadable: 0 });
    await store.migrateAll();
    expect((await store.verifyMigration()).documents).toMatchObject([
      { key: "a", state: "unreadable", reason: "migration_error" },
    ]);
    await place.application.increment("a");
    expect((await store.verifyMigration()).models.user).toMatchObject({ outdated: 1, unreadable: 0 });
    expect(steps).toBe(1);
  });

  it.for([1, 2])("runs no step when it only looks (writeVersion %i)", async (writeVersion) => {
    const place = await placeFor(harness);
    const docs = { ...oldUsers(3), new: { fullName: "new", count: 0, sv: 2 } };
    await place.seed(docs);
    const steps: string[] = [];
    const User = adoptedModel({ migration: "lazy", writeVersion })
      .schema(1, V1)
      .schema(2, V2, {
        migrate: ({ name, count }) => (steps.push(name), { fullName: name, count }),
        revert: ({ fullName, count }) => (steps.push(fullName), { name: fullName, count }),
      })
      .build();
    const store = createStore(place.engine(), [User]);

    expect((await store.verifyMigration()).models.user).toMatchObject({ total: 4, unreadable: 0 });
    await store.verifyMigration({ down: true });
    expect(await findUnmet(resolveConfig({ store }), { user: 2 })).toMatchObject([{ count: 3 }]);
    expect(steps).toEqual([]);
    expect((await store.getMigrationFailures({ includeUnreadable: true })).failures).toEqual([]);
    expect(steps).toEqual([]);

    await store.verifyMigration({ deep: true });
    expect(steps).toEqual(expect.arrayContaining(Object.keys(oldUsers(3))));
    expect(await place.stored()).toEqual(docs);
  });

  it("says that an adopted table is empty, and creates nothing", async () => {
    const place = await placeFor(harness);
    expect(await userStore(place).verifyMigration()).toMatchObject({
      ok: true,
      warnings: [
        {
          code: "empty_model",
          message: expect.stringMatching(/which is empty|match selects nothing/) as string,
        },
      ],
    });
    expect(await place.hasOwnStorage()).toBe(false);
  });

  it("points out an adopt entry that is for no model, unless another store has it", async () => {
    const place = await placeFor(harness);
    await place.seed(oldUsers(2));
    const engine = place.engine();
    const store = createStore(engine, [model("users").schema(1, V1).build()]);
    expect(await store.verifyMigration()).toMatchObject({
      ok: true,
      warnings: [
        { code: "empty_model", model: "users" },
        { code: "unused_adoption", model: "user", similar: ["users"] },
      ],
    });
    userStore({ engine: () => engine });
    expect((await store.verifyMigration()).warnings).toMatchObject([{ code: "empty_model" }]);
  });

  it("tells another process that the steps have changed", async () => {
    const place = await placeFor(harness);
    await place.seed(oldUsers(3));
    await userStore(place).migrateNextPage({ pageSize: 1 });
    const edited = adoptedModel()
      .schema(1, V1)
      .schema(2, V2, { migrate: ({ name, count }) => ({ fullName: name.trim(), count }) });
    expect((await createStore(place.engine(), [edited.build()]).verifyMigration()).warnings).toMatchObject([
      { code: "steps_changed", variants: [{ migrated: 1 }, { migrated: 0 }] },
    ]);
  });
}
