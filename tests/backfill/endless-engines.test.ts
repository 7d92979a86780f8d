import { describe, expect, it } from "vitest";
import { defineEngine, type Driver } from "../../src/engines/index.js";
import { memoryDriver } from "../../src/engines/memory/driver.js";
import { memoryEngine } from "../../src/engines/memory/index.js";
import { type BatchSetItem, createStore, type EngineQueryResult, type QueryEngine } from "../../src/index.js";
import { internalsOf } from "../../src/store/internals.js";
import {
  addOneOrThrow,
  census,
  drain,
  intercept,
  items,
  keyOf,
  keysUpTo,
  minimal,
  seed,
  v2,
  withCode,
} from "./fixtures.js";

/** It turns a loop without end into a failure. */
const MAX_CALLS = 1000;

type Rewrite = (page: EngineQueryResult, call: number) => EngineQueryResult;

/** `method` always reads the model from its start, and `rewrite` makes a page of that. */
function rereading(engine: QueryEngine, method: "getOutdated" | "query", rewrite: Rewrite): QueryEngine {
  let calls = 0;
  return intercept(engine, async ({ method: called, args, proceed }) => {
    if (called !== method || args[0] !== "item") return proceed();
    if (++calls > MAX_CALLS) throw new Error("It does not end.");
    const page = await (method === "query"
      ? engine.query("item", {})
      : engine.migration.getOutdated("item", args[1] as never));
    return rewrite(page, calls);
  });
}

function forgetful(engine: QueryEngine): QueryEngine {
  return intercept(engine, async ({ method, args: [collection, batch], proceed }) => {
    if (!method.startsWith("batchSet") || collection !== "item") return proceed();
    return { persistedKeys: (batch as BatchSetItem[]).map(({ key }) => key), conflictedKeys: [] };
  });
}

const CIRCLES: [string, Rewrite][] = [
  ["a cursor that stays", (page) => ({ ...page, cursor: "again" })],
  ["a new cursor for the same page", (page, call) => ({ ...page, cursor: String(call) })],
  [
    "pages that cycle",
    ({ documents }, call) => ({ documents: documents.slice(call % 3, (call % 3) + 1), cursor: String(call) }),
  ],
  ["empty pages that cycle", (_, call) => ({ documents: [], cursor: String(call % 5) })],
];

describe.each([
  ["the kit", (engine: QueryEngine) => engine],
  ["a minimal engine", minimal],
])("on %s", (_, adapt) => {
  async function seeded() {
    const engine = adapt(memoryEngine());
    await seed(engine, "item", 3);
    return engine;
  }

  describe.each(CIRCLES)("with writes that do not stick, and %s", (_, rewrite) => {
    const open = async () => rereading(forgetful(await seeded()), "getOutdated", rewrite);

    it("migrateAll ends, and reports what remains", async () => {
      const item = items(await open());
      const result = await item.migrateAll({ sweeps: 1 });
      expect(result.remaining).toBe(3);
      expect(result.remainingKeys?.toSorted()).toEqual(keysUpTo(3));
      expect(await item.verifyMigration()).toMatchObject({ ok: false, models: { item: { outdated: 3 } } });
    });

    it("pages end, though each is a new process's", async () => {
      const engine = await open();
      await drain({ migrateNextPage: (options) => items(engine).migrateNextPage(options) }, { pageSize: 1 });
      expect(await items(engine).getMigrationProgress()).toBeNull();
    });

    it("a preview and the final count end", async () => {
      const store = createStore(await open(), [v2("item").build()]);
      expect((await store.previewMigration()).models.item?.complete).toBe(false);
      expect(await internalsOf(store).scope().countOutdated()).toBe(3);
    });
  });

  it("a document that is offered again and again is migrated once", async () => {
    const engine = await seeded();
    const stale = (await engine.batchGet("item", [keyOf(0)]))[0]!;
    let steps = 0;
    const offering = rereading(engine, "getOutdated", () => ({ documents: [stale], cursor: "again" }));
    const item = items(offering, { step: ({ n }) => ({ n: n + ++steps }) });
    expect(await item.migrateAll()).toMatchObject({ migrated: 1, remainingKeys: keysUpTo(3) });
    expect(await census(engine)).toEqual({ "v2 n1": 1, "v1 n0": 2 });
  });

  it("writes that do not stick show in the result, even if the cursor ends", async () => {
    expect(await items(forgetful(await seeded())).migrateAll()).toMatchObject({ remaining: 3 });
  });

  it("a backlog that is served under one cursor is worked off, past a document that fails", async () => {
    const engine = adapt(memoryEngine());
    await seed(engine, "item", 60, (place) => (place === 0 ? -1 : 0));
    const queue = rereading(engine, "getOutdated", ({ documents }) => ({
      documents: documents.slice(0, 3),
      cursor: documents.length > 3 ? "more" : null,
    }));
    expect(await items(queue, { step: addOneOrThrow }).migrateAll()).not.toHaveProperty("remaining");
    expect(await census(engine)).toEqual({ "v2 n1": 59, "v1 n-1": 1 });
  });

  it.each(CIRCLES)("the gate refuses a query with %s", async (_, rewrite) => {
    const item = items(rereading(await seeded(), "query", rewrite));
    await expect(item.verifyMigration({ deep: true })).rejects.toMatchObject(withCode("INVALID_CONFIG"));
    await expect(item.getMigrationFailures({ deep: true })).rejects.toThrow("the same pages again and again");
  });
});

it("a driver that scans from the start every time is refused", async () => {
  const driver = memoryDriver(() => undefined);
  await seed(defineEngine(driver), "item", 3);
  let calls = 0;
  const scan: Driver["scan"] = (request) => {
    if (++calls > MAX_CALLS) throw new Error("It does not end.");
    return driver.scan({ ...request, lower: undefined });
  };
  await expect(items(defineEngine({ ...driver, scan })).verifyMigration()).rejects.toThrow(
    "keep to the bounds",
  );
});
