import { afterEach, describe, expect, it, vi } from "vitest";
import { memoryEngine } from "../../src/engines/memory/index.js";
import { createStore, type QueryEngine } from "../../src/index.js";
import { census, drain, gate, items, keysUpTo, migratedIn, seed, v2, v3 } from "./fixtures.js";

afterEach(() => void vi.useRealTimers());

/** A page this large takes a whole range. */
const WHOLE = { pageSize: 100_000 };

describe("partitions", () => {
  it("let callers work side by side, and busy means that no range is free", async () => {
    const engine = memoryEngine();
    await seed(engine, "item", 30);
    const gates = [gate(), gate(), gate()];
    const calls = [];
    for (const { step, reached } of gates) {
      calls.push(items(engine, { step }).migrateNextPage({ partitions: 3 }));
      await reached;
    }
    expect((await items(engine).migrateNextPage({ partitions: 8 })).status).toBe("busy");
    for (const { open } of gates) open();
    const pages = await Promise.all(calls);
    expect(pages.map(({ migrated }) => migrated)).toEqual([10, 10, 10]);
    expect(await items(engine).getMigrationHistory()).toMatchObject([
      { status: "completed", totals: { migrated: 30, skipped: 0 } },
    ]);
  });

  it.each<[string, (engine: QueryEngine) => Promise<unknown>]>([
    [
      "a common prefix",
      (engine) =>
        seed(
          engine,
          "item",
          keysUpTo(4000).map((key, place) => (place < 20 ? key : `tenant/acme/é/${key}`)),
        ),
    ],
    [
      "sequential ids",
      (engine) =>
        seed(
          engine,
          "item",
          Array.from({ length: 4000 }, (_, id) => String(id)),
        ),
    ],
    [
      "mixed versions",
      async (engine) => {
        await seed(engine, "item", 9000);
        const batch = (from: number, to: number) =>
          keysUpTo(to)
            .slice(from)
            .map((key) => ({ key, data: { n: 0 } }));
        await createStore(engine, [v2("item").build()]).item.batchSet(batch(0, 300));
        await createStore(engine, [v3("item").build()]).item.batchSet(batch(1000, 6000));
      },
    ],
  ])("are balanced with %s", async (_, fill) => {
    const engine = memoryEngine();
    await fill(engine);
    const pages = await drain(createStore(engine, [v3("item").build()]), { ...WHOLE, partitions: 4 });
    expect(pages).toHaveLength(4);
    expect(migratedIn(pages)).toBe(4000);
    for (const { migrated } of pages) expect(Math.abs(migrated - 1000)).toBeLessThan(50);
  });

  it.each([0, 1, 3])("may outnumber %i documents", async (count) => {
    const engine = memoryEngine();
    await seed(engine, "item", count);
    const pages = await drain(items(engine), { partitions: 16 });
    expect(pages.map(({ migrated }) => migrated)).toEqual(count === 0 ? [0] : Array(count).fill(1));
  });

  it("pass a dead caller's range on, from its checkpoint", async () => {
    vi.useFakeTimers({ toFake: ["Date"] });
    const engine = memoryEngine();
    await seed(engine, "item", 20);
    const item = items(engine);
    await item.migrateNextPage({ partitions: 2, pageSize: 4 });
    await engine.migration.acquireLock("item");
    expect(await item.migrateNextPage()).toMatchObject({ status: "processed", migrated: 10 });
    expect((await item.migrateNextPage()).status).toBe("busy");
    vi.setSystemTime(Date.now() + 30_000);
    expect(await item.migrateNextPage()).toMatchObject({ status: "completed", migrated: 6 });
    expect(await item.getMigrationHistory()).toMatchObject([{ totals: { migrated: 20 } }]);
  });

  it.each([
    [9000, 1],
    [10_000, 2],
  ])("maxPartitions splits %i documents into %i", async (count, ranges) => {
    const engine = memoryEngine();
    await seed(engine, "item", count);
    await items(engine).getOrCreateMigration({ maxPartitions: 8 });
    expect(await drain(items(engine), WHOLE)).toHaveLength(ranges);
  });

  it("survive one failed sample", async () => {
    const engine = memoryEngine();
    await seed(engine, "item", 10);
    vi.spyOn(engine.migration, "sampleOutdated").mockRejectedValueOnce(new Error("blip"));
    expect(await drain(items(engine), { partitions: 2 })).toHaveLength(2);
  });
});

describe.each([{ partitions: 4 }, { maxPartitions: 4 }])("a run with %o", (options) => {
  it.each([
    ["throws", () => Promise.reject(new Error("statement timeout"))],
    ["hangs", () => new Promise<never>(() => undefined)],
  ])("completes when counting %s", async (_, count) => {
    const engine = memoryEngine();
    await seed(engine, "item", 10);
    const counting = vi.fn(count);
    Object.assign(engine.migration, { sampleOutdated: counting, countByVersion: counting });
    vi.useFakeTimers();
    const run = items(engine).migrateAll(options);
    await vi.waitFor(() => expect(counting).toHaveBeenCalled());
    await vi.advanceTimersByTimeAsync(600_000);
    expect(await run).toMatchObject({ migrated: 10 });
    expect(await census(engine)).toEqual({ "v2 n1": 10 });
  });
});
