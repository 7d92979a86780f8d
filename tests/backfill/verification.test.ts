import { describe, expect, it } from "vitest";
import { memoryEngine } from "../../src/engines/memory/index.js";
import { createStore, type QueryEngine } from "../../src/index.js";
import { abc, addOneOrThrow, census, items, keyOf, minimal, seed, v1, v3, withCode } from "./fixtures.js";

describe.each([
  ["by stamp", (engine: QueryEngine) => engine],
  ["by scanning", minimal],
])("verification %s", (_, adapt) => {
  it("counts each state, and with deep also what cannot be read", async () => {
    const engine = adapt(memoryEngine());
    const item = items(engine, { step: addOneOrThrow });
    await seed(engine, "item", 450, (place) => place - 1);
    await item.create("current", { n: 1 });
    await createStore(engine, [v3("item").build()]).item.create("ahead", { n: 1 });
    await engine.put("item", "garbled", { __v: {}, n: 1 }, {});
    await engine.put("item", "invalid", { __v: 2, n: "one" }, {});

    const counts = {
      target: 2,
      total: 454,
      outdated: 450,
      ahead: 1,
      unreadable: 1,
      versions: { 1: 450, 2: 2, 3: 1 },
    };
    expect(await item.verifyMigration({ maxNamed: 0 })).toStrictEqual({
      ok: false,
      models: { item: counts },
    });
    expect(await item.verifyMigration({ deep: true, maxNamed: 0 })).toStrictEqual({
      ok: false,
      models: { item: { ...counts, unreadable: 3 } },
    });
    expect((await census(engine))["v1 n0"]).toBe(1);
  });

  it.each([
    ["outdated", { __v: 1, n: 0 }, false],
    ["ahead", { __v: 3, n: 0 }, false],
    ["of an invalid version", { __v: false, n: 0 }, false],
    ["invalid", { __v: 2, n: "x" }, true],
  ])("fails the store for one document that is %s", async (_, doc, isOkWhenShallow) => {
    const engine = adapt(memoryEngine());
    const store = abc(engine);
    expect((await store.verifyMigration({ deep: true })).ok).toBe(true);
    await engine.put("b", "x", doc, {});
    expect((await store.verifyMigration()).ok).toBe(isOkWhenShallow);
    expect((await store.verifyMigration({ deep: true })).ok).toBe(false);
    expect((await store.a.verifyMigration({ deep: true })).ok).toBe(true);
  });

  it("sees what old code creates after a backfill, and old code cannot update the rest", async () => {
    const engine = adapt(memoryEngine());
    await seed(engine, "item", 2);
    const item = items(engine);
    await item.migrateAll();
    const old = createStore(engine, [v1("item").build()]).item;
    await old.create("late", { n: 0 });
    await expect(old.update(keyOf(0), { n: 9 })).rejects.toMatchObject(withCode("VERSION_MISMATCH"));
    expect(await item.verifyMigration()).toMatchObject({ ok: false, models: { item: { outdated: 1 } } });
    expect(await item.migrateAll()).toMatchObject({ migrated: 1 });
    expect((await item.verifyMigration()).ok).toBe(true);
    expect(await census(engine)).toEqual({ "v2 n1": 3 });
  });
});

it.each([{ deep: "false" }, { depth: true }, { maxNamed: -1 }, { maxNamed: 1001 }, { acceptSteps: 1 }])(
  "verification refuses %o",
  async (options) => {
    await expect(items(memoryEngine()).verifyMigration(options as never)).rejects.toMatchObject(
      withCode("INVALID_ARGUMENT"),
    );
  },
);
