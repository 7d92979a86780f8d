import { describe, expect, it } from "vitest";
import { memoryEngine } from "../../src/engines/memory/index.js";
import { createStore } from "../../src/index.js";
import { abc, census, drain, gate, intercept, items, seed, v2, withCode } from "./fixtures.js";

const anyNumber = expect.any(Number) as number;
const anyString = expect.any(String) as string;
const ENDED = { status: "completed", completed: true, hasMore: false, progress: null };

describe("model scope", () => {
  it("creates a run once, and reports each page exactly", async () => {
    const engine = memoryEngine();
    await seed(engine, "item", 4);
    const { item } = createStore(engine, [v2("item").build()]);
    expect(await item.getMigrationProgress()).toBeNull();

    const created = await item.getOrCreateMigration();
    expect(created).toStrictEqual({
      id: anyString,
      scope: "model",
      models: ["item"],
      modelIndex: 0,
      cursor: null,
      startedAt: anyNumber,
      updatedAt: anyNumber,
      running: false,
      totals: { migrated: 0, skipped: 0 },
      progressByModel: { item: { migrated: 0, skipped: 0, pages: 0, skipReasons: {} } },
    });
    expect(await item.getOrCreateMigration()).toStrictEqual(created);

    const progress = {
      ...created,
      cursor: anyString,
      updatedAt: anyNumber,
      totals: { migrated: 2, skipped: 0 },
      progressByModel: { item: { migrated: 2, skipped: 0, pages: 1, skipReasons: {} } },
    };
    expect(await item.migrateNextPage({ pageSize: 2 })).toStrictEqual({
      status: "processed",
      model: "item",
      migrated: 2,
      skipped: 0,
      completed: false,
      hasMore: true,
      progress,
    });
    expect(await item.getMigrationProgress()).toStrictEqual(progress);
    expect(await item.getMigrationStatus()).toBeNull();

    expect(await item.migrateNextPage({ pageSize: 2 })).toStrictEqual({
      ...ENDED,
      model: "item",
      migrated: 2,
      skipped: 0,
    });
    expect(await item.getMigrationProgress()).toBeNull();
    expect(await engine.migration.loadCheckpoint("item")).toBeNull();
    expect(await census(engine)).toEqual({ "v2 n1": 4 });
    expect(await item.migrateNextPage()).toStrictEqual({ ...ENDED, model: null, migrated: 0, skipped: 0 });
  });

  it("gives migrateAll only its own work", async () => {
    const engine = memoryEngine();
    await seed(engine, "item", 7);
    await items(engine).migrateNextPage({ pageSize: 3 });
    expect(await items(engine).migrateAll({ pageSize: 3 })).toStrictEqual({
      model: "item",
      status: "completed",
      migrated: 4,
      skipped: 0,
    });
  });

  it("is busy, but shows the run, while another worker holds the lease", async () => {
    const engine = memoryEngine();
    await seed(engine, "item", 2);
    const { step, reached, open } = gate();
    const holder = items(engine, { step }).migrateNextPage();
    await reached;

    const other = items(engine);
    const progress = await other.getOrCreateMigration();
    expect(progress.running).toBe(true);
    expect(await other.migrateNextPage()).toStrictEqual({
      status: "busy",
      model: null,
      migrated: 0,
      skipped: 0,
      completed: false,
      hasMore: true,
      progress,
    });
    await expect(other.migrateAll()).rejects.toMatchObject(withCode("MIGRATION_ALREADY_RUNNING"));
    expect(await other.getMigrationStatus()).toEqual({
      lock: { id: anyString, collection: "item", acquiredAt: anyNumber },
      cursor: null,
    });
    open();
    expect(await holder).toMatchObject({ completed: true, migrated: 2 });
  });
});

describe("store scope", () => {
  it("takes the models in name order, one a page", async () => {
    const engine = memoryEngine();
    await seed(engine, "c", 1);
    await seed(engine, "a", 3);
    const pages = await drain(abc(engine), { pageSize: 2 });
    expect(
      pages.map(({ status, model, migrated, progress }) => [status, model, migrated, progress?.modelIndex]),
    ).toEqual([
      ["processed", "a", 2, 0],
      ["processed", "a", 1, 2],
      ["completed", "c", 1, undefined],
    ]);
    expect(pages[0]?.progress).toMatchObject({ scope: "store", models: ["a", "b", "c"] });
  });

  it.each(["a", "b", "c"])("completes with the last page when only %s has work", async (name) => {
    const engine = memoryEngine();
    await seed(engine, name, 2);
    expect(await abc(engine).migrateNextPage({ pageSize: 2 })).toStrictEqual({
      ...ENDED,
      model: name,
      migrated: 2,
      skipped: 0,
    });
  });

  it("gives one result for each model", async () => {
    const engine = memoryEngine();
    await seed(engine, "a", 3);
    await seed(engine, "c", 3, (place) => place - 1);
    expect(await abc(engine).migrateAll({ pageSize: 2 })).toStrictEqual([
      { model: "a", status: "completed", migrated: 3, skipped: 0 },
      { model: "b", status: "completed", migrated: 0, skipped: 0 },
      { model: "c", status: "completed", migrated: 2, skipped: 1, skipReasons: { migration_error: 1 } },
    ]);
  });

  it("keeps one run for a store with no models", async () => {
    const store = createStore(memoryEngine(), []);
    const { id } = await store.getOrCreateMigration();
    expect((await store.getOrCreateMigration()).id).toBe(id);
    expect(await store.migrateAll()).toEqual([]);
    expect(await store.getMigrationProgress()).toBeNull();
  });

  it("conflicts with a model's run, both ways, while models run side by side", async () => {
    const store = abc(memoryEngine());
    const conflict = withCode("MIGRATION_SCOPE_CONFLICT");
    await store.a.getOrCreateMigration();
    await store.b.getOrCreateMigration();
    await expect(store.migrateNextPage()).rejects.toMatchObject(conflict);
    expect(await store.getMigrationProgress()).toBeNull();
    await Promise.all([store.a.migrateAll(), store.b.migrateAll()]);

    const { id } = await store.getOrCreateMigration();
    await expect(store.c.getOrCreateMigration()).rejects.toMatchObject(conflict);
    await expect(store.c.migrateAll()).rejects.toMatchObject(conflict);
    expect((await store.c.getMigrationProgress())?.id).toBe(id);
  });
});

describe("options", () => {
  it.each<[unknown, string]>([
    [{ pageSize: 0 }, "pageSize"],
    [{ pageSize: 1.5 }, "pageSize"],
    [{ pageSize: "10" }, "pageSize"],
    [{ pageSize: 1e9 }, "pageSize"],
    [{ maxPageSize: -1 }, "maxPageSize"],
    [{ partitions: 0 }, "partitions"],
    [{ partitions: 257 }, "partitions"],
    [{ maxPartitions: NaN }, "maxPartitions"],
    [{ sweeps: -1 }, "sweeps"],
    [{ lockTtlMs: -1 }, "lockTtlMs"],
    [{ lockTtlMs: Infinity }, "lockTtlMs"],
    [{ runId: 7 }, "runId"],
    [{ signal: true }, "AbortSignal"],
    [{ signal: new AbortController() }, "AbortSignal"],
    [{ pagesize: 5 }, 'Did you mean "pageSize"'],
    [null, "object"],
    [100, "object"],
  ])("refuses %o before it touches the database", async (options, message) => {
    const calls: string[] = [];
    const item = items(intercept(memoryEngine(), ({ method, proceed }) => (calls.push(method), proceed())));
    for (const method of ["getOrCreateMigration", "migrateNextPage", "migrateAll"] as const) {
      await expect(item[method](options as never)).rejects.toMatchObject({
        code: "INVALID_ARGUMENT",
        message: expect.stringContaining(message) as string,
      });
    }
    expect(calls).toEqual([]);
  });
});
