import { describe, expect, it } from "vitest";
import { defineEngine, type Driver } from "../../src/engines/index.js";
import { memoryDriver } from "../../src/engines/memory/driver.js";
import { memoryEngine } from "../../src/engines/memory/index.js";
import { ConfigError, createStore, model, type ModelOptions, type QueryEngine } from "../../src/index.js";
import { internalsOf } from "../../src/store/internals.js";
import {
  census,
  counter,
  drain,
  intercept,
  items,
  keyOf,
  minimal,
  seed,
  v1,
  v2,
  withCode,
} from "./fixtures.js";

const newDriver = () => memoryDriver(() => undefined);

describe("a driver that cannot vouch for its counts", () => {
  async function open() {
    const state = { isHidden: false, checks: 0 };
    const checkComplete: Driver["checkComplete"] = async (collection) => {
      state.checks++;
      if (state.isHidden) throw new ConfigError(`A policy hides rows of ${collection}.`);
    };
    const engine = defineEngine({ ...newDriver(), checkComplete });
    await seed(engine, "item", 5);
    return { state, engine, store: createStore(engine, [v2("item").build()]) };
  }

  it("is asked afresh by the gate, a new run and the final count, and not by reads and writes", async () => {
    const { state, engine, store } = await open();
    await store.verifyMigration();
    state.isHidden = true;
    const { countOutdated } = internalsOf(store).scope();
    const calls = [
      store.verifyMigration,
      store.migrateAll,
      store.getOrCreateMigration,
      store.migrateNextPage,
      countOutdated,
    ];
    for (const call of calls) await expect(call()).rejects.toThrow("A policy hides rows of item.");
    expect(await census(engine)).toEqual({ "v1 n0": 5 });
    expect(await store.item.update(keyOf(0), { n: 7 })).toEqual({ n: 7 });
  });

  it("is not asked for each page, and keeps a run from completing", async () => {
    const { state, store } = await open();
    await store.migrateNextPage({ pageSize: 1 });
    Object.assign(state, { isHidden: true, checks: 0 });
    await expect(drain(store, { pageSize: 1 })).rejects.toMatchObject(withCode("INVALID_CONFIG"));
    expect(state.checks).toBe(1);
    expect(await store.getMigrationHistory()).toEqual([]);
  });

  it("is asked again after the count", async () => {
    const { state, engine } = await open();
    const hiding = intercept(engine, ({ method, proceed }) => {
      if (method === "countByVersion") state.isHidden = true;
      return proceed();
    });
    await expect(items(hiding).verifyMigration()).rejects.toMatchObject(withCode("INVALID_CONFIG"));
  });
});

describe("a stamp that disagrees with its document", () => {
  async function editBehindTheEngine(driver: Driver, body: object) {
    const [row] = await driver.read("item", ["a"]);
    const none = { all: [], added: [], removed: [] };
    await driver.write("item", [
      { key: "a", expected: row!, row: { ...row!, body: JSON.stringify(body) }, entries: none, claims: none },
    ]);
  }

  it.each([
    [1, "outdated"],
    [3, "ahead"],
  ])("fails the deep gate: version %i is %s", async (version, state) => {
    const driver = newDriver();
    const item = items(defineEngine(driver));
    await item.create("a", { n: 1 });
    await editBehindTheEngine(driver, { __v: version, __indexes: [], n: 1 });
    expect(await item.verifyMigration({ deep: true })).toMatchObject({
      ok: false,
      models: { item: { total: 1, [state]: 1 } },
      documents: [{ key: "a", state, version }],
    });
  });

  it("is mended by the remedy that the gate gives", async () => {
    const driver = newDriver();
    const item = items(defineEngine(driver));
    await item.create("a", { n: 1 });
    await editBehindTheEngine(driver, { __v: 1, __indexes: [], n: 1 });
    expect((await item.verifyMigration({ deep: true })).documents?.[0]?.message).toContain(
      "with the model's update",
    );
    await item.update("a", {});
    expect((await item.verifyMigration({ deep: true })).ok).toBe(true);
  });
});

describe("custom version rules", () => {
  const storeWith = (engine: QueryEngine, options: ModelOptions) =>
    createStore(engine, [model("item", options).schema(1, counter).build()]);

  it.each<[string, ModelOptions]>([
    ["a parser that throws", { parseVersion: () => expect.unreachable() }],
    ["a parser that refuses every version", { parseVersion: () => null }],
    ["a comparison that gives no number", { compareVersions: () => NaN }],
  ])("fail the gate by stamp, and name the document, with %s", async (_, options) => {
    const engine = memoryEngine();
    await seed(engine, "item", 1);
    expect(await storeWith(engine, options).verifyMigration()).toMatchObject({
      ok: false,
      documents: [{ key: keyOf(0), state: "unreadable", field: "__v" }],
    });
  });

  it("that no longer read the form in which a version was stored fail the deep gate", async () => {
    const engine = memoryEngine();
    await seed(engine, "item", 1);
    const store = storeWith(engine, { parseVersion: (raw) => (typeof raw === "string" ? raw : null) });
    expect(await store.verifyMigration({ deep: true })).toMatchObject({
      ok: false,
      documents: [{ key: keyOf(0), reason: "invalid_version" }],
    });
  });
});

describe("a custom engine", () => {
  async function withOneOutdated() {
    const engine = memoryEngine();
    await items(engine).create("current", { n: 1 });
    await seed(engine, "item", ["old"]);
    return engine;
  }
  const answering = (engine: QueryEngine, name: string, answer: unknown) =>
    intercept(engine, async ({ method, args, proceed }) =>
      method === name && args[0] === "item" ? answer : proceed(),
    );
  const FAILED = { ok: false, models: { item: { outdated: 1 } }, documents: [{ key: "old" }] };

  it.each([[[]], [[{ version: 2, state: "current", count: 1 }]]])(
    "cannot pass with the short count %j",
    async (counts) => {
      const engine = answering(await withOneOutdated(), "countByVersion", counts);
      expect(await items(engine).verifyMigration()).toMatchObject(FAILED);
    },
  );

  it("cannot pass with a query that ends early", async () => {
    const engine = minimal(await withOneOutdated());
    const first = { ...(await engine.query("item", { limit: 1 })), cursor: null };
    expect(await items(answering(engine, "query", first)).verifyMigration()).toMatchObject(FAILED);
  });

  it("passes though its index of outdated documents lags", async () => {
    const engine = await withOneOutdated();
    const stale = { documents: await engine.batchGet("item", ["old"]), cursor: null };
    await items(engine).migrateAll();
    expect((await items(answering(engine, "getOutdated", stale)).verifyMigration()).ok).toBe(true);
  });
});

describe("a document that moves to another stamp during the count", () => {
  const indexed = (engine: QueryEngine, name: string) =>
    createStore(engine, [v1("item").index({ name, value: "n" }).build()]).item;

  /** Verifies once for each request before which `move` can land. */
  async function* atEveryMoment(
    prepare: (engine: QueryEngine) => Promise<() => Promise<unknown>>,
    gate: typeof items,
  ) {
    for (let moment = 0, hasMoved = true; hasMoved; moment++) {
      const driver = newDriver();
      const move = await prepare(defineEngine(driver));
      let scans = 0;
      const scan: Driver["scan"] = async (request) => {
        if (scans++ === moment) await move();
        return driver.scan(request);
      };
      yield await gate(defineEngine({ ...driver, scan })).verifyMigration();
      hasMoved = scans > moment;
    }
  }

  // Stamps of one version sort by a hash, so one of the two directions is backwards.
  const DIRECTIONS = [
    ["a", "b"],
    ["b", "a"],
  ];

  it.each(DIRECTIONS)(
    "is not lost from the total while a backfill takes it from %s to %s",
    async (from, to) => {
      const prepare = async (engine: QueryEngine) => {
        await indexed(engine, from).create("moving", { n: 1 });
        return () => indexed(engine, to).migrateAll();
      };
      for await (const { models } of atEveryMoment(prepare, (engine) => indexed(engine, to)))
        expect(models.item?.total).toBeGreaterThanOrEqual(1);
    },
  );

  it.each(DIRECTIONS)("fails the gate while older code takes it from %s to %s", async (from, to) => {
    const prepare = async (engine: QueryEngine) => {
      await items(engine).create("current", { n: 1 });
      await indexed(engine, from).create("moving", { n: 1 });
      return () => indexed(engine, to).update("moving", { n: 2 });
    };
    for await (const { ok } of atEveryMoment(prepare, items)) expect(ok).toBe(false);
  });

  it("fails the gate while it loses its stamp", async () => {
    const prepare = async (engine: QueryEngine) => {
      await engine.put("item", "current", { __v: 2, n: 1 }, {});
      await seed(engine, "item", ["moving"]);
      return () => engine.put("item", "moving", { __v: 1, n: 1 }, {});
    };
    for await (const { ok } of atEveryMoment(prepare, items)) expect(ok).toBe(false);
  });
});
