import { randomUUID } from "node:crypto";
import Database from "better-sqlite3";
import pg from "pg";
import { afterAll, describe, expect, it } from "vitest";
import { z } from "zod";
import { defineEngine } from "../../src/engines/define-engine.js";
import { memoryDriver } from "../../src/engines/memory/driver.js";
import { postgresEngine } from "../../src/engines/postgres/index.js";
import { sqliteEngine } from "../../src/engines/sqlite/index.js";
import { createStore, model, type QueryEngine } from "../../src/index.js";
import { describeWithService, serviceAddress } from "../support/services.js";
import { abc, census, drain, intercept, items, keyOf, keysUpTo, migratedIn, seed } from "./fixtures.js";

/** `newDatabase` gives a function that makes separate engine objects on one empty database. */
function backfillTests(newDatabase: () => () => QueryEngine) {
  it("lets one scope win when both start at the same instant", async () => {
    const connect = newDatabase();
    const [first, second] = [abc(connect()), abc(connect())];
    for (let round = 0; round < 10; round++) {
      const scopes = round % 2 === 0 ? [first, second.b] : [second.b, first];
      const results = await Promise.allSettled(scopes.map((scope) => scope.getOrCreateMigration()));
      expect(results.filter(({ status }) => status === "rejected")).toMatchObject([
        { reason: { code: "MIGRATION_SCOPE_CONFLICT" } },
      ]);
      for (const scope of scopes) await scope.cancelMigration();
    }
  });

  it("shares a run among instances at boot, with exact totals that never go down", async () => {
    const connect = newDatabase();
    const engine = connect();
    await seed(engine, "a", 600, (place) => (place % 100 === 0 ? -1 : 0));
    await seed(engine, "c", 400);
    const { id: runId } = await abc(engine).getOrCreateMigration();
    const polled: number[] = [];
    let completions = 0;
    const watcher = abc(engine);
    const poll = async () => {
      for (
        let progress;
        (progress = await watcher.getMigrationProgress()) && progress.id === runId;
        await new Promise(setImmediate)
      ) {
        polled.push(progress.totals.migrated + progress.totals.skipped);
      }
    };
    const hooks = {
      onMigrationCompleted: ({ progress }: { progress: { id: string } }) =>
        void (progress.id === runId && completions++),
      onPageCommitted: () => new Promise(setImmediate),
    };
    const instances = Array.from({ length: 8 }, () =>
      drain(abc(connect(), hooks), { partitions: 4, pageSize: 40 }),
    );
    const [pages] = await Promise.all([Promise.all(instances), poll()]);

    expect(migratedIn(pages.flat())).toBe(994);
    expect(pages.filter((own) => migratedIn(own) > 0).length).toBeGreaterThan(1);
    expect(new Set(polled).size).toBeGreaterThan(1);
    expect(polled).toEqual([...polled].sort((a, b) => a - b));
    expect(completions).toBe(1);
    expect((await watcher.getMigrationHistory()).at(-1)).toMatchObject({
      id: runId,
      totals: { migrated: 994, skipped: 6 },
    });
    expect([await census(engine, "a"), await census(engine, "c")]).toEqual([
      { "v2 n1": 594, "v1 n-1": 6 },
      { "v2 n1": 400 },
    ]);
  });

  it("starts one run for instances that all arrive at once", async () => {
    const connect = newDatabase();
    const runs = await Promise.all(Array.from({ length: 8 }, () => items(connect()).getOrCreateMigration()));
    expect(new Set(runs.map(({ id }) => id)).size).toBe(1);
  });

  it("leaves none behind when migrated documents are deleted between pages", async () => {
    const engine = newDatabase()();
    await seed(engine, "item", 1000);
    const item = items(engine);
    for (let page = 1; !(await item.migrateNextPage({ pageSize: 100 })).completed; page++) {
      await item.batchDelete(keysUpTo(page * 100).slice(-30));
    }
    expect(await census(engine)).toEqual({ "v2 n1": 730 });
  });

  it("goes on from the last key, in a new process, after a pause and a failed page", async () => {
    const connect = newDatabase();
    const engine = connect();
    await seed(engine, "item", 1000);
    const { progress } = await items(engine).migrateNextPage({ pageSize: 500 });
    const broken = intercept(engine, ({ method, proceed }) =>
      method === "batchSetWithResult" ? Promise.reject(new Error("full")) : proceed(),
    );
    await expect(items(broken).migrateNextPage()).rejects.toThrow("full");

    const keys: string[] = [];
    const item = items(connect(), { hooks: { onDocumentMigrated: ({ key }) => keys.push(key) } });
    expect(await item.getMigrationProgress()).toEqual(progress);
    await item.migrateAll();
    expect(keys.sort()).toEqual(keysUpTo(1000).slice(500));
    expect(await item.getMigrationHistory()).toMatchObject([{ totals: { migrated: 1000, skipped: 0 } }]);
  });

  it("loses no update that is made during the run", async () => {
    const connect = newDatabase();
    const engine = connect();
    await seed(engine, "item", 200);
    const app = items(connect());
    const update = async () => {
      for (const key of keysUpTo(200).reverse()) await app.update(key, ({ n }) => ({ n: n + 10 }));
    };
    await Promise.all([update(), drain(items(engine), { pageSize: 5 })]);
    expect(await census(engine)).toEqual({ "v2 n11": 200 });
  });
}

describe("on the memory engine", () => {
  backfillTests(() => {
    const driver = memoryDriver();
    return () => defineEngine(driver);
  });

  it("reads no documents of an up-to-date collection", async () => {
    const driver = memoryDriver();
    let rowsRead = 0;
    const engine = defineEngine({
      ...driver,
      read: (collection, keys) => (
        (rowsRead += collection === "item" ? keys.length : 0),
        driver.read(collection, keys)
      ),
      async scan(scan) {
        const result = await driver.scan(scan);
        if (scan.collection === "item" && scan.withRows) rowsRead += result.items.length;
        return result;
      },
    });
    await seed(engine, "item", 300);
    rowsRead = 0;
    await items(engine).migrateAll();
    expect(rowsRead).toBeGreaterThanOrEqual(300);
    rowsRead = 0;
    await items(engine).migrateAll({ partitions: 4, sweeps: 3 });
    expect((await items(engine).verifyMigration()).ok).toBe(true);
    expect(rowsRead).toBe(0);
  });
});

describe("on SQLite", () => {
  backfillTests(() => {
    const database = new Database(":memory:");
    return () => sqliteEngine({ database });
  });

  it("splits 300 documents of 300 KB into batches by size, and skips only the one that outgrows the limit", async () => {
    const engine = sqliteEngine({ database: new Database(":memory:") });
    const shape = z.object({ n: z.number(), text: z.string() });
    const first = model("item").schema(1, shape);
    const text = "x".repeat(300_000);
    await createStore(engine, [first.build()]).item.batchSet(
      keysUpTo(300).map((key, n) => ({ key, data: { n, text } })),
    );
    const grown = first.schema(2, shape, {
      migrate: (old) => (old.n === 150 ? { ...old, text: text.repeat(60) } : old),
    });
    const batches: number[] = [];
    const { item } = createStore(engine, [grown.build()], {
      migrationHooks: { onDocumentsPersisted: ({ persistedKeys }) => batches.push(persistedKeys.length) },
    });
    expect(await item.migrateAll({ pageSize: 300 })).toMatchObject({
      migrated: 299,
      skipReasons: { too_large: 1 },
    });
    expect(Math.max(...batches)).toBeLessThan(60);
    expect((await item.getMigrationFailures()).failures).toMatchObject([{ key: keyOf(150) }]);
    engine.close();
  });
});

describeWithService("postgres", "on Postgres", () => {
  const client = new pg.Pool({ ...serviceAddress("postgres"), user: "postgres", max: 8 });
  const schemas: string[] = [];
  afterAll(async () => {
    for (const schema of schemas) await client.query(`DROP SCHEMA IF EXISTS ${schema} CASCADE`);
    await client.end();
  });
  backfillTests(() => {
    const schema = `backfill_${randomUUID().replaceAll("-", "")}`;
    schemas.push(schema);
    return () => postgresEngine({ client, schema });
  });
});
