import { afterEach, describe, expect, it, vi } from "vitest";
import { memoryEngine } from "../../src/engines/memory/index.js";
import { createStore } from "../../src/index.js";
import {
  abc,
  addOne,
  addOneOrThrow,
  census,
  gate,
  intercept,
  items,
  keyOf,
  seed,
  v1,
  v2,
  v3,
  withCode,
} from "./fixtures.js";

afterEach(() => void vi.useRealTimers());

async function startedRun(count = 5) {
  const engine = memoryEngine();
  await seed(engine, "item", count);
  const item = items(engine);
  const { id: runId } = (await item.migrateNextPage({ pageSize: 2 })).progress!;
  return { engine, item, runId };
}

describe("runId", () => {
  it("works on that run, then returns its outcome and starts no other", async () => {
    const { engine, item, runId } = await startedRun();
    const outcome = { id: runId, status: "completed", totals: { migrated: 5, skipped: 0 } };
    expect(await item.migrateNextPage({ runId })).toMatchObject({ completed: true, migrated: 3, outcome });
    await seed(engine, "item", ["late"]);
    expect(await item.migrateNextPage({ runId })).toMatchObject({
      completed: true,
      migrated: 0,
      model: null,
      progress: null,
      outcome,
    });
    await expect(item.getOrCreateMigration({ runId })).rejects.toThrow("has ended");
    expect(await item.getMigrationHistory()).toHaveLength(1);
    expect(await census(engine)).toEqual({ "v2 n1": 5, "v1 n0": 1 });
  });

  it("refuses an unknown run, and one of another scope", async () => {
    const store = abc(memoryEngine());
    const { id: runId } = await store.a.getOrCreateMigration();
    await expect(store.b.migrateNextPage({ runId: "nope" })).rejects.toThrow("There is no run");
    await expect(store.b.migrateNextPage({ runId })).rejects.toThrow("another scope");
    await expect(store.migrateNextPage({ runId })).rejects.toThrow("another scope");
    expect(await store.b.getMigrationProgress()).toBeNull();
  });
});

describe("cancelMigration", () => {
  it("ends the run with its totals, frees its scope and leaves no checkpoint", async () => {
    const { engine, item, runId } = await startedRun();
    const entry = await item.cancelMigration();
    expect(entry).toMatchObject({ id: runId, status: "cancelled", totals: { migrated: 2 } });
    expect(await item.cancelMigration()).toBeNull();
    expect(await item.getMigrationHistory()).toEqual([entry]);
    expect(await engine.migration.loadCheckpoint("item")).toBeNull();
    expect((await item.migrateNextPage({ runId })).outcome).toEqual(entry);
    expect(await createStore(engine, [v2("item").build()]).migrateAll()).toMatchObject([{ migrated: 3 }]);
  });

  it("stops a migrateAll, whose page in hand does not count for the next run", async () => {
    const { engine, item } = await startedRun(8);
    const { step, reached, open } = gate();
    const all = items(engine, { step }).migrateAll({ pageSize: 2 });
    await reached;
    await item.cancelMigration();
    await item.getOrCreateMigration();
    open();
    await expect(all).rejects.toThrow("cancelled");
    expect(await item.getMigrationProgress()).toMatchObject({ cursor: null, totals: { migrated: 0 } });
    expect(await item.migrateAll()).toMatchObject({ migrated: 4 });
  });

  it("that stalls cannot rewrite the history of a run that completed meanwhile", async () => {
    vi.useFakeTimers({ toFake: ["Date"] });
    const { engine, item } = await startedRun();
    const { pass, reached, open } = gate();
    const stalling = intercept(engine, async ({ method, proceed }) => {
      if (method === "put" || method === "saveCheckpoint") await pass();
      return proceed();
    });
    const cancelling = items(stalling).cancelMigration();
    await reached;
    vi.setSystemTime(Date.now() + 60_000);
    await item.migrateAll();
    open();
    expect(await cancelling).toBeNull();
    expect(await item.getMigrationHistory()).toMatchObject([
      { status: "completed", totals: { migrated: 5 } },
    ]);
  });
});

describe("code with another target", () => {
  it("supersedes the run if its version is higher", async () => {
    const { engine, item, runId } = await startedRun();
    const newer = createStore(engine, [v3("item").build()]).item;
    expect(await newer.migrateNextPage({ runId })).toMatchObject({
      status: "busy",
      reason: expect.stringContaining("older") as string,
    });
    await newer.getOrCreateMigration();
    expect((await item.migrateNextPage({ runId })).outcome).toMatchObject({
      status: "superseded",
      totals: { migrated: 2 },
    });
    expect(await newer.migrateAll()).toMatchObject({ migrated: 5 });
    expect(await item.migrateAll()).toMatchObject({ migrated: 0 });
    expect(await census(engine)).toEqual({ "v3 n2": 5 });
  });

  it.each([
    ["a lower version", v1("item").build(), "knows only up to 1"],
    ["other indexes", v2("item").index({ name: "byN", value: "n" }).build(), "other indexes"],
  ])("is busy with %s, until the run is cancelled", async (_, Item, text) => {
    const { engine, item, runId } = await startedRun();
    const before = await item.getMigrationProgress();
    const other = createStore(engine, [Item]).item;
    const busy = { status: "busy", reason: expect.stringContaining(text) as string };
    expect(await other.migrateNextPage()).toMatchObject(busy);
    expect(await other.migrateNextPage({ runId })).toMatchObject(busy);
    await expect(other.migrateAll()).rejects.toThrow(text);
    expect(await other.getOrCreateMigration()).toEqual(before);
    await other.cancelMigration();
    expect((await other.migrateNextPage()).status).toBe("completed");
  });

  it("is busy with other models", async () => {
    const engine = memoryEngine();
    await abc(engine).getOrCreateMigration();
    expect((await createStore(engine, [v2("a").build()]).migrateNextPage()).reason).toContain("other models");
  });
});

describe("sweeps", () => {
  it.each([
    [0, 0],
    [2, 2],
  ])("%i take %i of the documents that old code keeps writing behind the cursor", async (sweeps, extra) => {
    const engine = memoryEngine();
    await seed(engine, "item", 3, (place) => place - 1);
    let late = 0;
    const onPageCommitted = () => seed(engine, "item", [`a${late++}`]);
    const item = items(engine, { step: addOneOrThrow, hooks: { onPageCommitted } });
    await item.migrateAll({ sweeps });
    expect(await item.getMigrationHistory()).toMatchObject([{ totals: { migrated: 2 + extra, skipped: 1 } }]);
  });

  it("count a failure once in the result of migrateAll too", async () => {
    const engine = memoryEngine();
    await seed(engine, "item", 3, (place) => place - 1);
    const onPageCommitted = vi.fn().mockImplementationOnce(() => seed(engine, "item", ["a"]));
    const item = items(engine, { step: addOneOrThrow, hooks: { onPageCommitted } });
    expect(await item.migrateAll({ sweeps: 1 })).toMatchObject({
      migrated: 3,
      skipped: 1,
      skipReasons: { migration_error: 1 },
    });
  });

  it("retry a conflict, and are not spent on documents that failed", async () => {
    const engine = memoryEngine();
    await seed(engine, "item", 3, (place) => place - 1);
    const onPageClaimed = vi.fn().mockImplementationOnce(() => seed(engine, "item", [keyOf(2)], () => 40));
    const item = items(engine, { step: addOneOrThrow, hooks: { onPageClaimed } });
    await item.migrateAll({ sweeps: 5 });
    expect(onPageClaimed).toHaveBeenCalledTimes(2);
    expect((await item.getMigrationHistory())[0]?.progressByModel.item).toEqual({
      migrated: 2,
      skipped: 1,
      pages: 2,
      skipReasons: { migration_error: 1 },
    });
    expect(await item.findByKey(keyOf(2))).toEqual({ n: 41 });
  });
});

describe("signal", () => {
  it.each([[undefined], [{ onPageClaimed() {} }]])(
    "ends the page after the batch in hand (hooks: %o)",
    async (hooks) => {
      const engine = memoryEngine();
      await seed(engine, "item", 3000);
      const controller = new AbortController();
      const step = (old: { n: number }) => (controller.abort(new Error("stop")), addOne(old));
      const item = items(engine, { step, hooks });
      await expect(item.migrateAll({ pageSize: 3000, signal: controller.signal })).rejects.toThrow("stop");
      expect(await item.getMigrationProgress()).toMatchObject({ running: false, totals: { migrated: 1000 } });
      expect(await item.migrateAll()).toMatchObject({ migrated: 2000 });
    },
  );

  it("can come from a timer, though the database never yields", async () => {
    const engine = memoryEngine();
    await seed(engine, "item", 20_000);
    const signal = AbortSignal.timeout(1);
    await expect(items(engine).migrateAll({ pageSize: 1, signal })).rejects.toMatchObject({
      name: "TimeoutError",
    });
  });
});

describe("history", () => {
  it("lists a model's runs newest first, even within one clock tick", async () => {
    vi.useFakeTimers({ toFake: ["Date"] });
    const engine = memoryEngine();
    const store = abc(engine);
    await seed(engine, "a", 2);
    const { id, startedAt } = await store.a.getOrCreateMigration();
    await store.a.migrateAll();
    await store.b.migrateAll();
    await store.getOrCreateMigration();
    expect(await store.a.cancelMigration()).toBeNull();
    await store.cancelMigration();
    expect((await store.getMigrationHistory()).map(({ models }) => models.join())).toEqual([
      "a,b,c",
      "b",
      "a",
    ]);
    expect((await store.a.getMigrationHistory()).slice(1)).toStrictEqual([
      {
        id,
        scope: "model",
        models: ["a"],
        status: "completed",
        startedAt,
        endedAt: startedAt,
        totals: { migrated: 2, skipped: 0 },
        progressByModel: { a: { migrated: 2, skipped: 0, pages: 1, skipReasons: {} } },
      },
    ]);
  });

  it("is bounded, and idle runs do not push out those that worked", async () => {
    const engine = memoryEngine();
    const item = items(engine);
    for (let run = 1; run <= 120; run++) {
      await seed(engine, "item", run <= 20 ? 1 : 2);
      await item.migrateAll();
    }
    for (let run = 0; run < 130; run++) await item.migrateAll();
    expect((await item.getMigrationHistory()).map(({ totals }) => totals.migrated)).toEqual([
      ...Array<number>(100).fill(0),
      ...Array<number>(100).fill(2),
    ]);
    expect((await engine.query("__stopover_history", {})).documents).toHaveLength(200);
  });

  it("keeps a run whose entry could not be written at first", async () => {
    const { engine, item, runId } = await startedRun();
    await items(
      intercept(engine, ({ method, proceed }) =>
        method === "put" ? Promise.reject(new Error("down")) : proceed(),
      ),
    ).migrateAll();
    expect((await item.migrateNextPage({ runId })).outcome?.status).toBe("completed");
    expect(await item.getMigrationHistory()).toMatchObject([{ id: runId }]);
    await item.migrateAll();
    expect(await engine.get("__stopover_history", runId)).not.toBeNull();
    await expect(item.getOrCreateMigration({ runId })).rejects.toMatchObject(withCode("INVALID_ARGUMENT"));
  });
});
