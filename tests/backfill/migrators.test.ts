import { describe, expect, it } from "vitest";
import { memoryEngine } from "../../src/engines/memory/index.js";
import { createStore, DefaultMigrator, type MigrationScope, type Migrator } from "../../src/index.js";
import {
  abc,
  addOneOrThrow,
  census,
  gate,
  intercept,
  items,
  keyOf,
  minimal,
  seed,
  v2,
  withCode,
} from "./fixtures.js";

describe("a custom migrator", () => {
  function handWritten(engine = memoryEngine()) {
    const scopes: MigrationScope[] = [];
    const migrator: Migrator = {
      getOrCreateRun: () => Promise.resolve({ progress: { id: "mine" } as never, created: true }),
      getProgress: (scope) => (scopes.push(scope), Promise.resolve(null)),
      async migrateNextPage(_, contexts) {
        const context = contexts.get("item")!;
        const { documents, cursor } = await engine.migration.getOutdated(context.collection, {
          ...context.criteria,
          pageSizeHint: 2,
        });
        const batch = [];
        for (const { key, doc, writeToken } of documents) {
          const projection = await context.project(doc);
          expect(projection).toStrictEqual({ ok: true, value: { n: 1 }, migrated: true });
          if (projection.ok)
            batch.push({ ...context.toBatchSetItem(key, projection.value), expectedWriteToken: writeToken });
        }
        const migrated = (await context.persist(batch)).persistedKeys.length;
        const completed = cursor === null;
        return {
          status: completed ? "completed" : "processed",
          model: "item",
          migrated,
          skipped: 0,
          completed,
          hasMore: !completed,
          progress: null,
        };
      },
    };
    return {
      engine,
      migrator,
      scopes,
      store: createStore(engine, [v2("item").build(), v2("a").build()], { migrator }),
    };
  }

  it("migrates through its contexts, and gets each scope", async () => {
    const { engine, store, scopes } = handWritten();
    await seed(engine, "item", 5);
    expect(await store.item.getOrCreateMigration()).toEqual({ id: "mine" });
    expect(await store.item.migrateAll()).toStrictEqual({
      model: "item",
      status: "completed",
      migrated: 5,
      skipped: 0,
    });
    expect(await census(engine)).toEqual({ "v2 n1": 5 });
    await store.item.getMigrationProgress();
    await store.getMigrationProgress();
    expect(scopes).toEqual([
      { scope: "model", model: "item" },
      { scope: "store", models: ["a", "item"] },
    ]);
  });

  it("need not have the added methods", async () => {
    const { store } = handWritten();
    for (const method of ["cancelMigration", "getMigrationHistory", "getMigrationFailures"] as const) {
      await expect(store[method]()).rejects.toMatchObject(withCode("MISSING_MIGRATOR"));
    }
    expect((await store.verifyMigration()).ok).toBe(true);
  });

  it("excludes migrationHooks", () => {
    const { engine, migrator } = handWritten();
    expect(() => createStore(engine, [], { migrator, migrationHooks: {} })).toThrow("both");
  });
});

describe("an engine with none of the optional members", () => {
  it("has no migrator of its own", async () => {
    const store = createStore(minimal(memoryEngine()), [v2("item").build()]);
    for (const method of [
      "getOrCreateMigration",
      "migrateNextPage",
      "migrateAll",
      "getMigrationProgress",
    ] as const) {
      await expect(store[method]()).rejects.toMatchObject(withCode("MISSING_MIGRATOR"));
      await expect(store.item[method]()).rejects.toMatchObject(withCode("MISSING_MIGRATOR"));
    }
  });

  it("needs checkpoints for DefaultMigrator", async () => {
    const engine = minimal(memoryEngine());
    delete engine.migration.saveCheckpoint;
    const { item } = createStore(engine, [v2("item").build()], { migrator: new DefaultMigrator(engine) });
    await expect(item.migrateAll()).rejects.toThrow("saveCheckpoint");
  });

  it("runs a backfill in one range, with history and failures", async () => {
    const engine = minimal(memoryEngine());
    await seed(engine, "a", 5, (place) => place - 1);
    await seed(engine, "c", 3);
    const store = abc(engine);
    expect(await store.migrateAll({ pageSize: 2, partitions: 4, sweeps: 1 })).toMatchObject([
      { migrated: 4, skipped: 1 },
      { migrated: 0 },
      { migrated: 3 },
    ]);
    expect(await store.getMigrationHistory()).toMatchObject([{ totals: { migrated: 7, skipped: 1 } }]);
    expect((await store.getMigrationFailures()).failures).toMatchObject([{ model: "a", key: keyOf(0) }]);
    expect(await store.a.getMigrationStatus()).toBeNull();
    expect(await engine.migration.loadCheckpoint!("a")).toBeNull();
  });

  it("tells a holder that it has lost its lease", async () => {
    const engine = minimal(memoryEngine());
    await seed(engine, "item", 6);
    const { step, reached, open } = gate();
    const stalled = items(engine, { step }).migrateNextPage({ pageSize: 2 });
    await reached;
    const { progress } = await items(engine).migrateNextPage({ pageSize: 4, lockTtlMs: 0 });
    open();
    expect(await stalled).toMatchObject({ status: "busy", migrated: 0, progress });
  });

  it("does not let a former holder clear the next run's checkpoint", async () => {
    const engine = minimal(memoryEngine());
    await seed(engine, "item", 1);
    const { pass, reached, open } = gate();
    const stalled = items(engine, { hooks: { onPageCommitted: pass } }).migrateNextPage();
    await reached;
    const item = items(engine, { step: addOneOrThrow });
    await item.migrateAll({ lockTtlMs: 0 });
    await seed(engine, "item", 4);
    const { progress } = await item.migrateNextPage({ pageSize: 2 });
    open();
    await stalled;
    expect(await item.getMigrationProgress()).toEqual(progress);
  });

  it("repeats a change of the registry that was ignored", async () => {
    let saves = 0;
    const engine = intercept(minimal(memoryEngine()), async ({ method, proceed }) =>
      method === "saveCheckpoint" && saves++ === 0 ? undefined : proceed(),
    );
    const { id } = await items(engine).getOrCreateMigration();
    expect((await items(engine).getMigrationProgress())?.id).toBe(id);
  });
});
