import { describe, expect, it } from "vitest";
import { memoryEngine } from "../../src/engines/memory/index.js";
import { createStore, type MigrationFailuresOptions, type QueryEngine } from "../../src/index.js";
import {
  addOneOrThrow,
  intercept,
  items,
  keyOf,
  keysUpTo,
  minimal,
  seed,
  v2,
  v3,
  withCode,
} from "./fixtures.js";

const withoutGetByState = (engine: QueryEngine): QueryEngine => ({
  ...engine,
  migration: { ...engine.migration, getByState: undefined },
});

async function failedKeys(engine: QueryEngine, options: MigrationFailuresOptions) {
  const keys: string[] = [];
  for (let cursor: string | null | undefined; cursor !== null;) {
    const page = await items(engine, { step: addOneOrThrow }).getMigrationFailures({ ...options, cursor });
    expect(page.failures.length).toBeLessThanOrEqual(options.limit ?? Infinity);
    keys.push(...page.failures.map(({ key }) => key));
    cursor = page.cursor;
  }
  return keys;
}

describe.each([
  ["the kit", (engine: QueryEngine) => engine],
  ["an engine that only counts", withoutGetByState],
  ["a minimal engine", minimal],
])("a failing gate on %s", (_, adapt) => {
  it("names the first documents of each state", async () => {
    const engine = adapt(memoryEngine());
    await seed(engine, "item", 250);
    await createStore(engine, [v3("item").build()]).item.create("z-ahead", { n: 1 });
    await engine.put("item", "z-garbled", { __v: {}, n: 1 }, {});
    expect((await items(engine).verifyMigration({ maxNamed: 2 })).documents).toMatchObject([
      { model: "item", key: "z-garbled", state: "unreadable", version: null, field: "__v" },
      { key: "z-ahead", state: "ahead", version: 3, message: expect.stringContaining("Deploy") as string },
      { key: keyOf(0), state: "outdated", version: 1, reason: "other_version" },
      { key: keyOf(1), state: "outdated" },
    ]);
    expect((await items(engine).verifyMigration()).documents).toHaveLength(12);
    expect(JSON.stringify(await items(engine).verifyMigration({ maxNamed: 0 }))).not.toMatch(/k0|z-/);
  });

  it("gives the reason for which a run skipped an outdated one, and runs no step for it", async () => {
    const engine = adapt(memoryEngine());
    await seed(engine, "item", 3, (place) => place - 1);
    await items(engine, { step: addOneOrThrow }).migrateAll();
    const step = () => expect.unreachable();
    expect((await items(engine, { step }).verifyMigration()).documents).toMatchObject([
      {
        key: keyOf(0),
        state: "outdated",
        reason: "migration_error",
        message: expect.stringContaining("negative") as string,
      },
    ]);
  });

  it("names the field with deep, and each document once", async () => {
    const engine = adapt(memoryEngine());
    await engine.put("item", "bad", { __v: 2, n: "one" }, {});
    await seed(engine, "item", 2, (place) => place - 1);
    expect(
      (await items(engine, { step: addOneOrThrow }).verifyMigration({ deep: true })).documents,
    ).toMatchObject([
      { key: "bad", state: "unreadable", field: "n", reason: "validation_error" },
      { key: keyOf(0), state: "unreadable", field: null, reason: "migration_error" },
      { key: keyOf(1), state: "outdated" },
    ]);
  });

  it.each([1, 4, undefined])(
    "has its unreadable documents among the failures, in pages of %s",
    async (limit) => {
      const engine = adapt(memoryEngine());
      await seed(engine, "item", 5, (place) => place - 1);
      await items(engine, { step: addOneOrThrow }).migrateAll();
      const garbled = ["a", "b", "c", "x", "y", "z"];
      for (const key of garbled) await engine.put("item", key, { __v: true }, {});
      await engine.put("item", "zz", { __v: 2, n: "one" }, {});
      expect(await failedKeys(engine, { limit })).toEqual([keyOf(0)]);
      expect(await failedKeys(engine, { limit, includeUnreadable: true })).toEqual([keyOf(0), ...garbled]);
      expect(await failedKeys(engine, { limit, deep: true })).toEqual([keyOf(0), ...garbled, "zz"]);
    },
  );
});

it("names a document whose index has a new version, which its own fields do not show", async () => {
  const engine = memoryEngine();
  const storeAt = (version: number) =>
    createStore(engine, [v2("item").index({ name: "byN", value: "n", version }).build()]);
  await storeAt(1).item.create("a", { n: 1 });
  expect((await storeAt(2).verifyMigration()).documents).toMatchObject([
    { key: "a", reason: "other_indexes" },
  ]);
});

it("reads no more documents than it names", async () => {
  const memory = memoryEngine();
  await seed(memory, "item", 500);
  await createStore(memory, [v3("item").build()]).item.batchSet(
    keysUpTo(300).map((key) => ({ key, data: { n: 0 } })),
  );
  let read = 0;
  const engine = intercept(memory, async ({ proceed }) => {
    const result = await proceed();
    read += (result as { documents?: unknown[] } | undefined)?.documents?.length ?? 0;
    return result;
  });
  expect((await items(engine).verifyMigration()).documents).toHaveLength(20);
  expect(read).toBe(20);
});

it.each([{ deep: 1 }, { includeUnreadable: "yes" }, { latest: true, includeUnreadable: true }])(
  "the list of failures refuses %o",
  async (options) => {
    await expect(items(memoryEngine()).getMigrationFailures(options as never)).rejects.toMatchObject(
      withCode("INVALID_ARGUMENT"),
    );
  },
);
