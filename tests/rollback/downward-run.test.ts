import { describe, expect, it } from "vitest";
import { z } from "zod";
import { memoryEngine } from "../../src/engines/memory/index.js";
import { createStore, model } from "../../src/index.js";
import { createReleases, newOrder } from "./orders.js";

const DOWN = { down: true };
const LOSSY = { down: true, allowLoss: true };

/** Orders at version 3, keyed by their code, each with its currency. Version 1 can hold only euros. */
async function released(currencies: Record<string, string>) {
  const releases = createReleases();
  await releases
    .v3()
    .order.batchSet(Object.entries(currencies).map(([key, each]) => ({ key, data: newOrder(key, each) })));
  return { ...releases, order: releases.v3(1).order };
}

describe("a downward run", () => {
  it("gives old code its documents and indexes back, and opens the gate", async () => {
    const { v1, order } = await released({ a: "EUR", b: "EUR", c: "EUR" });
    expect(await order.verifyMigration(DOWN)).toMatchObject({
      ok: false,
      models: { order: { outdated: 3 } },
    });
    expect(await order.getOrCreateMigration({ ...DOWN, partitions: 2 })).toMatchObject(DOWN);
    expect(await order.migrateAll({ ...DOWN, pageSize: 1 })).toMatchObject({ migrated: 3, skipped: 0 });
    expect((await order.verifyMigration({ ...DOWN, deep: true })).ok).toBe(true);
    for (const index of ["byShop", "byCode", "north#totals"])
      expect((await v1.order.query({ index })).documents, index).toHaveLength(3);
    expect(await order.getMigrationHistory()).toMatchObject([{ status: "completed", down: true }]);
  });

  it("keeps a field of a middle version that the latest has dropped", async () => {
    const { v1, v2, v3 } = createReleases();
    await v2.order.create("a", { shop: "north", code: "a", cents: 1, currency: "EUR", fax: "555" });
    await v3(1).migrateAll(DOWN);
    expect(await v1.order.findByKey("a")).toEqual({ shop: "north", code: "a", total: "0.01", fax: "555" });
  });

  it("counts a field that only a middle version has as a loss", async () => {
    const engine = memoryEngine();
    const upToSecond = (writeVersion?: number) =>
      model("user", { writeVersion })
        .schema(1, z.object({}))
        .schema(2, z.object({ nick: z.string() }), { migrate: () => ({ nick: "" }), revert: () => ({}) });
    await createStore(engine, [upToSecond().build()]).user.create("a", { nick: "ada" });
    const User = upToSecond(1).schema(3, z.object({}), { migrate: () => ({}), revert: () => ({ nick: "" }) });
    expect(await createStore(engine, [User.build()]).migrateAll(DOWN)).toMatchObject([
      { skipReasons: { lossy_revert: 1 } },
    ]);
  });

  it("skips and lists what would lose data, until that is repaired or allowed", async () => {
    const { order, v3, versionOf } = await released({ a: "EUR", b: "USD", c: "USD" });
    const listed = async (store = order) => (await store.getMigrationFailures()).failures;
    expect(await order.migrateAll(DOWN)).toMatchObject({ migrated: 1, skipReasons: { lossy_revert: 2 } });
    const failure = { reason: "lossy_revert", message: expect.stringContaining("currency") };
    expect(await listed()).toMatchObject([failure, failure]);
    // To code that has given up the rollback, they are where they should be.
    expect(await listed(v3().order)).toEqual([]);

    await order.update("b", { currency: "EUR" });
    await order.migrateAll();
    expect(await listed()).toHaveLength(2);
    expect(await order.migrateAll(DOWN)).toMatchObject({ migrated: 1, skipped: 1 });
    expect(await listed()).toMatchObject([{ key: "c" }]);
    expect(await order.findByKey("c")).toEqual(newOrder("c", "USD"));

    expect(await order.migrateAll(LOSSY)).toMatchObject({ migrated: 1, skipped: 0 });
    expect([await listed(), await versionOf("c"), await order.findByKey("c")]).toEqual([
      [],
      1,
      newOrder("c"),
    ]);
  });

  it("skips a document that the older version's unique index refuses", async () => {
    const { order, v3 } = await released({ a: "EUR" });
    await v3().order.create("twin", newOrder("a"));
    expect(await order.migrateAll(LOSSY)).toMatchObject({
      migrated: 1,
      skipReasons: { unique_violation: 1 },
    });
    expect((await order.verifyMigration(DOWN)).ok).toBe(false);
  });

  it("previews what would be lost, whether that is allowed or not", async () => {
    const { order, versionOf } = await released({ a: "EUR", b: "USD" });
    expect((await order.previewMigration(DOWN)).models.order).toMatchObject({
      migrated: 1,
      failures: [{ reason: "lossy_revert", message: expect.stringContaining("currency"), keys: ["b"] }],
    });
    const { migrated, lostFields } = (await order.previewMigration(LOSSY)).models.order!;
    expect([migrated, lostFields]).toEqual([2, { currency: { count: 1, keys: ["b"] } }]);
    expect([await versionOf("a"), await versionOf("b")]).toEqual([3, 3]);
  });

  it("is neither superseded nor finished by other code", async () => {
    const { order, v1, v3 } = await released({ a: "EUR" });
    const { id } = await order.getOrCreateMigration(DOWN);
    for (const other of [v1.order, order, v3().order]) {
      expect(await other.migrateNextPage()).toMatchObject({
        status: "busy",
        reason: expect.stringMatching(/down to version 1.*cancel/),
        progress: { id },
      });
    }
  });

  it("is refused where it could only pass for a rollback", async () => {
    const { order, v1, v3 } = await released({ a: "EUR" });
    await expect(v3().migrateAll(DOWN)).rejects.toThrow(/writeVersion: 2/);
    await expect(v3().verifyMigration(DOWN)).rejects.toThrow(/writeVersion: 2/);
    for (const store of [v1, v3(3)])
      await expect(store.migrateAll(DOWN)).rejects.toThrow(/no version to go down from/);
    await expect(order.migrateAll({ allowLoss: true })).rejects.toThrow(/only to a downward run/);
    expect(await order.getMigrationHistory()).toEqual([]);
  });
});
