import { describe, expect, it } from "vitest";
import { memoryEngine } from "../../src/engines/memory/index.js";
import { createStore, type MigrationHooks } from "../../src/index.js";
import { abc, addOneOrThrow, census, gate, intercept, items, keyOf, seed, v2 } from "./fixtures.js";

const NAMES = [
  "onMigrationCreated",
  "onMigrationResumed",
  "onMigrationCompleted",
  "onPageClaimed",
  "onDocumentMigrated",
  "onDocumentSkipped",
  "onDocumentsPersisted",
  "onPageCommitted",
  "onMigrationFailed",
];
const everyHook = (hook: (name: string, event: unknown) => unknown): MigrationHooks =>
  Object.fromEntries(NAMES.map((name) => [name, (event: unknown) => hook(name, event)]));

/** Each hook records only after a wait, so the order shows that it was awaited. */
function recorder() {
  const events: [string, unknown][] = [];
  const hooks = everyHook(async (name, event) => {
    await new Promise(setImmediate);
    events.push([name, event]);
  });
  return { events, hooks, names: () => events.map(([name]) => name) };
}
const like = (fields: object) => expect.objectContaining(fields) as object;

describe("hooks", () => {
  it("fire in order with their payloads", async () => {
    const engine = memoryEngine();
    await seed(engine, "item", 3, (place) => (place === 1 ? -1 : 0));
    const { events, hooks } = recorder();
    const { item } = createStore(engine, [v2("item", addOneOrThrow).build()], { migrationHooks: hooks });
    const { id: runId, cursor } = (await item.migrateNextPage({ pageSize: 2 })).progress!;
    await item.migrateNextPage({ pageSize: 2 });

    const base = { runId, model: "item" };
    expect(events).toStrictEqual([
      ["onMigrationCreated", { progress: like({ id: runId, totals: { migrated: 0, skipped: 0 } }) }],
      ["onPageClaimed", { ...base, scope: "model", cursor: null, documentCount: 2 }],
      ["onDocumentsPersisted", { ...base, persistedKeys: [keyOf(0)], conflictedKeys: [] }],
      ["onDocumentMigrated", { ...base, key: keyOf(0) }],
      [
        "onDocumentSkipped",
        { ...base, key: keyOf(1), reason: "migration_error", error: like({ code: "MIGRATION_FAILED" }) },
      ],
      ["onPageCommitted", { ...base, migrated: 1, skipped: 1, cursor, hasMore: true }],
      ["onPageClaimed", { ...base, scope: "model", cursor, documentCount: 1 }],
      ["onDocumentsPersisted", { ...base, persistedKeys: [keyOf(2)], conflictedKeys: [] }],
      ["onDocumentMigrated", { ...base, key: keyOf(2) }],
      ["onPageCommitted", { ...base, migrated: 1, skipped: 0, cursor: null, hasMore: false }],
      ["onMigrationCompleted", { progress: like({ id: runId, totals: { migrated: 2, skipped: 1 } }) }],
    ]);
  });

  it("announce a resumed run once, and a conflict by its key", async () => {
    const engine = memoryEngine();
    await seed(engine, "item", 3);
    await items(engine).migrateNextPage({ pageSize: 1 });
    const { events, hooks, names } = recorder();
    const onPageClaimed = () => engine.delete("item", keyOf(1));
    await items(engine, { hooks: { ...hooks, onPageClaimed } }).migrateAll({ pageSize: 1 });
    expect(names().filter((name) => name.startsWith("onMigration"))).toEqual([
      "onMigrationResumed",
      "onMigrationCompleted",
    ]);
    expect(events.slice(0, 3).map(([, event]) => event)).toMatchObject([
      { progress: { totals: { migrated: 1 } } },
      { persistedKeys: [], conflictedKeys: [keyOf(1)] },
      { key: keyOf(1), reason: "concurrent_write" },
    ]);
  });

  it("announce a new run even if a second call meets it first", async () => {
    const engine = memoryEngine();
    await seed(engine, "item", 3);
    const { hooks, names } = recorder();
    const creator = gate();
    let releases = 0;
    const slow = intercept(engine, async ({ method, proceed }) => {
      const result = await proceed();
      if (method === "releaseLock" && releases++ === 0) await creator.pass();
      return result;
    });
    const item = items(slow, { hooks });
    const first = item.migrateNextPage({ pageSize: 1 });
    await creator.reached;
    await item.getOrCreateMigration();
    creator.open();
    await first;
    expect(names()).toContain("onMigrationCreated");
  });

  it("report a failed page, whose lease is released", async () => {
    const engine = memoryEngine();
    await seed(engine, "item", 2);
    engine.setOptions({
      onBeforePut: () => {
        throw new Error("disk full");
      },
    });
    const { events, hooks } = recorder();
    const item = items(engine, { hooks });
    await expect(item.migrateNextPage()).rejects.toThrow("disk full");
    const progress = (await item.getMigrationProgress())!;
    expect(events.at(-1)).toEqual([
      "onMigrationFailed",
      { runId: progress.id, scope: "model", error: expect.any(Error) as Error, progress },
    ]);
    expect(await item.getMigrationStatus()).toBeNull();
  });

  it("report a database that fails before there is a run, but not a refused call", async () => {
    const { events, hooks } = recorder();
    const engine = memoryEngine();
    await abc(engine).getOrCreateMigration();
    await expect(abc(engine, hooks).a.migrateNextPage()).rejects.toThrow("overlap");
    const error = new Error("down");
    await expect(
      abc(
        intercept(engine, () => Promise.reject(error)),
        hooks,
      ).migrateNextPage(),
    ).rejects.toBe(error);
    expect(events).toEqual([["onMigrationFailed", { runId: null, scope: "store", error, progress: null }]]);
  });

  it.each([
    [
      "throw",
      () => {
        throw new Error("hook");
      },
    ],
    ["reject", () => Promise.reject(new Error("hook"))],
  ])("that %s never reach the run", async (_, hook) => {
    const engine = memoryEngine();
    await seed(engine, "item", 4, (place) => (place === 1 ? -1 : 0));
    const item = items(engine, { hooks: everyHook(hook), step: addOneOrThrow });
    engine.setOptions({
      onBeforePut: () => {
        throw new Error("disk full");
      },
    });
    await expect(item.migrateAll()).rejects.toThrow("disk full");
    engine.setOptions({});
    await item.getOrCreateMigration();
    expect(await item.migrateAll()).toMatchObject({ migrated: 3, skipped: 1 });
    expect(await census(engine)).toEqual({ "v2 n1": 3, "v1 n-1": 1 });
  });

  it("are refused when mistyped or not functions", () => {
    expect(() => items(memoryEngine(), { hooks: { onPageCommited() {} } as never })).toThrow(
      'Did you mean "onPageCommitted"',
    );
    expect(() => items(memoryEngine(), { hooks: { onPageCommitted: true } as never })).toThrow(
      "must be a function",
    );
  });
});
