import { describe, expect, it, onTestFinished, vi } from "vitest";
import { memoryEngine } from "../../src/engines/memory/index.js";
import type { MigrationFailure, QueryEngine } from "../../src/index.js";
import { abc, addOneOrThrow, drain, items, keyOf, keysUpTo, seed, withCode } from "./fixtures.js";

const storedRecords = async (engine: QueryEngine) =>
  (await engine.query("__stopover_failures/item", {})).documents.length;

describe("failure records", () => {
  it.each([1, 2, 3, 6, 7])("are listed by model and key in pages of %i", async (limit) => {
    const engine = memoryEngine();
    await seed(engine, "a", 3, () => -1);
    await seed(engine, "c", 3, () => -1);
    const store = abc(engine);
    await store.migrateAll();
    await store.migrateAll();
    const pages: MigrationFailure[][] = [];
    let cursor: string | undefined;
    do {
      const page = await store.getMigrationFailures({ limit, cursor });
      pages.push(page.failures);
      cursor = page.cursor ?? undefined;
    } while (cursor);
    expect(pages).toHaveLength(Math.ceil(6 / limit));
    expect(pages.flat().map(({ model, key }) => model + key)).toEqual(
      ["a", "c"].flatMap((name) => keysUpTo(3).map((key) => name + key)),
    );
  });

  it("give the latest across models, without those that have settled", async () => {
    vi.useFakeTimers({ toFake: ["Date"] });
    onTestFinished(() => void vi.useRealTimers());
    const engine = memoryEngine();
    await seed(engine, "a", 3, () => -1);
    await seed(engine, "c", 3, () => -1);
    const store = abc(engine);
    for (const name of ["c", "a", "a", "c", "c", "a"] as const) {
      vi.setSystemTime(Date.now() + 1000);
      await store[name].migrateNextPage({ pageSize: 1 });
    }
    await store.c.delete(keyOf(2));
    const { failures, cursor } = await store.getMigrationFailures({ limit: 3, latest: true });
    expect(failures.map(({ model, key }) => model + key)).toEqual([
      `a${keyOf(2)}`,
      `c${keyOf(1)}`,
      `a${keyOf(1)}`,
    ]);
    expect(cursor).toBeNull();
  });

  it("refuse a foreign cursor and bad options", async () => {
    const engine = memoryEngine();
    await seed(engine, "a", 3, () => -1);
    const store = abc(engine);
    await store.migrateAll();
    const { cursor } = await store.getMigrationFailures({ limit: 1 });
    for (const options of [{ cursor }, { cursor: "junk" }, { limit: -1 }, { limt: 1 }, null]) {
      await expect(store.a.getMigrationFailures(options as never)).rejects.toMatchObject(
        withCode("INVALID_ARGUMENT"),
      );
    }
  });

  it("go when the document is rewritten, deleted or migrated", async () => {
    const engine = memoryEngine();
    await seed(engine, "item", 3, () => -1);
    const item = items(engine, { step: addOneOrThrow });
    await item.migrateAll();
    await item.batchSet([{ key: keyOf(0), data: { n: 5 } }]);
    await item.delete(keyOf(1));
    expect((await item.getMigrationFailures()).failures).toMatchObject([{ key: keyOf(2) }]);
    expect(await items(engine).migrateAll()).toMatchObject({ migrated: 1, skipped: 0 });
    expect(await item.getMigrationFailures()).toEqual({ failures: [], cursor: null });
    expect(await storedRecords(engine)).toBe(0);
  });

  it("keep 5,000 long messages out of results", async () => {
    const engine = memoryEngine();
    await seed(engine, "item", 5000);
    const message = "x".repeat(2048);
    const item = items(engine, {
      step: () => {
        throw new Error(message);
      },
    });
    const pages = await drain(item, { partitions: 4 });
    expect(Math.max(...pages.map((page) => JSON.stringify(page).length))).toBeLessThan(1000);
    expect(await item.getMigrationHistory()).toMatchObject([{ totals: { migrated: 0, skipped: 5000 } }]);
    const { failures } = await item.getMigrationFailures({ limit: Infinity });
    expect(failures.filter((failure) => failure.message.endsWith(message))).toHaveLength(5000);
  });

  it("are all kept when they cluster in the first of many ranges", async () => {
    const engine = memoryEngine();
    await seed(engine, "item", 450, () => -1);
    // 256 ranges, of which the first has every document.
    engine.migration.sampleOutdated = () =>
      Promise.resolve({ keys: keysUpTo(256).map((key) => `z${key}`), total: 450 });
    const item = items(engine, { step: addOneOrThrow });
    await item.migrateNextPage({ partitions: 256, pageSize: 450 });
    expect((await item.getMigrationFailures()).failures).toHaveLength(450);
  });

  it("stop at 100,000 a model, while the counts stay exact", async () => {
    const engine = memoryEngine();
    await seed(engine, "item", 100_500);
    const error = new Error("no");
    // Stack traces would take most of the time.
    const { stackTraceLimit } = Error;
    Error.stackTraceLimit = 0;
    const result = await items(engine, {
      step: () => {
        throw error;
      },
    })
      .migrateAll({ partitions: 2 })
      .finally(() => (Error.stackTraceLimit = stackTraceLimit));
    expect(result).toMatchObject({ skipped: 100_500, skipReasons: { migration_error: 100_500 } });
    expect(await storedRecords(engine)).toBe(100_000);
  });
});
