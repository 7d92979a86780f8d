import { expect, it } from "vitest";
import { z } from "zod";
import { createStore, model } from "../../../src/index.js";
import { useTemporal } from "../../support/temporal.js";
import {
  adoptedModel,
  byKey,
  type Harness,
  keyAt,
  newUsers,
  oldUsers,
  placeFor,
  stepModel,
  userModel,
  userStore,
  V1,
  V2,
} from "./harness.js";

const CRITERIA = { version: 2, versionField: "sv", indexes: [], indexesField: "" };

export function backfills<T>(harness: Harness<T>) {
  it.for([false, true])(
    "goes from preview to a passing gate, and touches nothing else (hostile names: %s)",
    async (hostile) => {
      const place = await placeFor(harness, { hostile });
      await place.seed(oldUsers(7));
      const surroundings = await place.surroundings();
      const store = userStore(place);

      expect(await store.previewMigration()).toMatchObject({ migrated: 7, skipped: 0 });
      expect(await store.verifyMigration()).toMatchObject({ ok: false, models: { user: { outdated: 7 } } });
      expect(await place.stored()).toEqual(oldUsers(7));
      expect(await place.hasOwnStorage()).toBe(false);

      expect(await store.user.migrateAll({ pageSize: 2 })).toMatchObject({ migrated: 7, skipped: 0 });
      expect(await place.stored()).toEqual(newUsers(7));
      expect(await store.verifyMigration()).toMatchObject({
        ok: true,
        models: { user: { versions: { 2: 7 } } },
      });
      expect(await place.surroundings()).toEqual(surroundings);
      expect(await place.hasOwnStorage()).toBe(true);
    },
  );

  it("refuses a missing table before it writes anything", async () => {
    const place = await placeFor(harness);
    await place.dropTable();
    const store = userStore(place);
    const calls = [
      store.migrateAll,
      store.getOrCreateMigration,
      store.migrateNextPage,
      store.verifyMigration,
    ];
    for (const call of [...calls, () => store.user.create("a", { fullName: "a", count: 0 })]) {
      await expect(call()).rejects.toMatchObject({
        code: "INVALID_CONFIG",
        message: expect.stringContaining("does not exist") as string,
      });
    }
    expect(await place.hasOwnStorage()).toBe(false);
  });

  it("refuses a model that adoption cannot serve", async () => {
    const engine = (await placeFor(harness)).engine();
    const first = adoptedModel().schema(1, V1);
    expect(() => createStore(engine, [model("user").schema(1, V1).build()])).toThrow(
      "where its version goes",
    );
    expect(() =>
      createStore(engine, [first.index({ name: "a", value: (user) => user.name }).build()]),
    ).toThrow("function index");
    expect(() =>
      createStore(engine, [first.index({ name: "a", value: "name", unique: true }).build()]),
    ).toThrow("unique index");
  });

  it(`costs one read a batch, and one write a ${harness.hasBulkWrites ? "batch" : "document"}`, async () => {
    const place = await placeFor(harness);
    await place.seed(oldUsers(200));
    const store = userStore(place);
    await store.user.migrateNextPage({ pageSize: 50 });
    Object.assign(place.traffic, { reads: 0, writes: 0 });
    expect(await store.user.migrateNextPage({ pageSize: 50 })).toMatchObject({ migrated: 50 });
    expect(place.traffic).toMatchObject({ reads: 1, writes: harness.hasBulkWrites ? 1 : 50 });
  });

  it("ends a page within a long stretch of current documents", async () => {
    const place = await placeFor(harness);
    await place.seed({ ...newUsers(6500), z: { name: "z", count: 0 } });
    const { migration } = place.engine();
    const pages = [await migration.getOutdated("user", { ...CRITERIA, pageSizeHint: 10 })];
    for (let cursor = pages[0]?.cursor; cursor; cursor = pages.at(-1)?.cursor)
      pages.push(await migration.getOutdated("user", { ...CRITERIA, pageSizeHint: 10 }, cursor));
    expect(pages.length).toBeGreaterThan(1);
    expect(place.traffic.reads).toBeLessThan(25);
    expect(pages.flatMap(({ documents }) => documents.map(({ key }) => key))).toEqual(["z"]);
    expect(await migration.countByVersion("user", CRITERIA)).toEqual(
      expect.arrayContaining([
        { version: 1, state: "outdated", count: 1 },
        { version: 2, state: "current", count: 6500 },
      ]),
    );
  });

  it("bounds a page in bytes, and skips only the document that grows too large", async () => {
    const place = await placeFor(harness);
    await place.seed(byKey(40, (name) => ({ name, text: "x".repeat(300_000) })));
    const page = await place.engine().migration.getOutdated("user", { ...CRITERIA, pageSizeHint: 1000 });
    expect(page.documents.length).toBeLessThan(30);

    const schema = z.object({ name: z.string(), text: z.string() });
    const grow = stepModel(schema, schema, (old) =>
      old.name === keyAt(3) ? { ...old, text: old.text.repeat(60) } : old,
    );
    expect(await createStore(place.engine(), [grow]).user.migrateAll()).toMatchObject({
      migrated: 39,
      skipReasons: { too_large: 1 },
    });
  });

  it("splits into ranges that cover every document once", async () => {
    const place = await placeFor(harness);
    await place.seed(oldUsers(200));
    const { migration } = place.engine();
    const { keys } = await migration.sampleOutdated("user", CRITERIA);
    const middle = keys[keys.length >> 1];
    const halves = await Promise.all(
      [{ upper: middle }, { lower: middle }].map((range) =>
        migration.countByVersion("user", { ...CRITERIA, range }),
      ),
    );
    const [low = 0, high = 0] = halves.map(([group]) => group?.count);
    expect(low + high).toBe(200);
    expect(Math.min(low, high)).toBeGreaterThan(50);

    const steps: string[] = [];
    const store = userStore(place, {}, (name) => steps.push(name));
    expect(await store.user.migrateAll({ partitions: 4, pageSize: 30 })).toMatchObject({ migrated: 200 });
    expect(steps.sort()).toEqual(Object.keys(oldUsers(200)));
  });

  it("reports bad documents by key until they are mended", async () => {
    const place = await placeFor(harness);
    const bad = {
      invalid: { name: 5, count: 0 },
      throws: { name: "throws", count: 0 },
      ahead: { sv: 3 },
      odd: { sv: true },
    };
    await place.seed({ ...oldUsers(2), ...bad });
    const store = userStore(place, {}, (name) => {
      if (name === "throws") throw new Error("no");
    });
    const skipReasons = { validation_error: 1, migration_error: 1, ahead_of_latest: 1, invalid_version: 1 };
    expect(await store.previewMigration()).toMatchObject({ migrated: 2, skipReasons });
    expect(await store.user.migrateAll()).toMatchObject({ migrated: 2, skipReasons });
    expect(await place.stored()).toEqual({ ...newUsers(2), ...bad });
    const failed = async () => (await store.getMigrationFailures()).failures.map(({ key }) => key);
    expect(await failed()).toEqual(["ahead", "invalid", "odd", "throws"]);
    expect((await store.verifyMigration()).models.user).toMatchObject({ ahead: 1, unreadable: 3 });

    await store.user.update("invalid", { fullName: "mended", count: 0 });
    await place.application.remove("ahead");
    expect(await failed()).toEqual(["odd", "throws"]);
  });

  it("fails the gate for a current document that another program has spoilt", async () => {
    const place = await placeFor(harness);
    await place.seed({ a: { name: "old shape", count: 0, sv: 2 } });
    expect(await userStore(place).verifyMigration()).toMatchObject({
      ok: false,
      models: { user: { unreadable: 1 } },
    });
  });

  it("migrates adopted and ordinary models in one store", async () => {
    const place = await placeFor(harness);
    await place.seed(oldUsers(3));
    const note = model("note").schema(1, V1);
    await createStore(place.engine(), [note.build()]).note.create("n", { name: "n", count: 1 });
    const next = note.schema(2, V2, { migrate: ({ name, count }) => ({ fullName: name, count }) }).build();
    const store = createStore(place.engine(), [userModel(), next]);
    expect(await store.migrateAll()).toMatchObject([
      { model: "note", migrated: 1 },
      { model: "user", migrated: 3 },
    ]);
    expect(await place.stored()).toEqual(newUsers(3));
    expect((await store.verifyMigration()).ok).toBe(true);
  });

  it("writes at writeVersion, and goes down to it with unknown fields kept", async () => {
    const place = await placeFor(harness);
    await place.seed({
      a: { fullName: "a", count: 1, extra: [1], sv: 2 },
      b: { name: "b", count: 1, extra: 2 },
    });
    const store = userStore(place, { writeVersion: 1 });
    await store.user.update("b", { fullName: "B" });
    expect((await store.verifyMigration()).ok).toBe(true);
    expect((await store.verifyMigration({ down: true })).ok).toBe(false);
    expect(await store.user.migrateAll({ down: true })).toMatchObject({ migrated: 1, skipped: 0 });
    expect(await place.stored()).toEqual({
      a: { name: "a", count: 1, extra: [1], sv: 1 },
      b: { name: "B", count: 1, extra: 2, sv: 1 },
    });
    expect((await store.verifyMigration({ down: true })).ok).toBe(true);
  });
}

export function temporalBackfill<T>(harness: Harness<T>) {
  const createApplication = useTemporal();

  it("finishes a backfill at concurrency 2", async () => {
    const place = await placeFor(harness);
    const app = await createApplication();
    await place.seed({ ...oldUsers(300), bad: { name: 5 } });
    await app.startWorker({ store: userStore(place) });
    const run = await app.start({ target: { user: 2 }, concurrency: 2, pageSize: 50 });
    expect(await run.result()).toMatchObject({
      status: "completed",
      migrated: 300,
      skipReasons: { validation_error: 1 },
      remaining: 1,
    });
    expect(await place.stored()).toEqual({ ...newUsers(300), bad: { name: 5 } });
  });
}
