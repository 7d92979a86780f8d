import { describe, expect, it } from "vitest";
import { z } from "zod";
import { memoryEngine } from "../../src/engines/memory/index.js";
import {
  compareSemverVersions,
  createStore,
  model,
  parseSemverVersion,
  type QueryEngine,
} from "../../src/index.js";
import { addOne, census, counter, gate, items, keyOf, seed, v1, v2 } from "./fixtures.js";

describe("skip reasons", () => {
  const Item = model("item", {
    compareVersions(a, b) {
      if (a === "odd") throw new Error("cannot tell");
      return Number(a) - Number(b);
    },
  })
    .schema(1, z.object({ kind: z.string() }))
    .schema(2, z.object({ kind: z.string(), extra: z.unknown().optional() }), {
      migrate({ kind }) {
        if (kind === "throws") throw new Error("no \0 way \ud800");
        if (kind === "invalid") return { kind: 5 as never };
        return { kind, extra: { map: new Map(), huge: kind === "huge" && "x".repeat(16 * 2 ** 20) }[kind] };
      },
    })
    .index({
      name: "byKind",
      unique: true,
      value({ kind }) {
        if (kind === "unindexable") throw new Error("no value");
        return kind === "long" ? "x".repeat(501) : kind;
      },
    })
    .build();

  it.each<[string, object]>([
    ["invalid_version", { __v: true, kind: "x" }],
    ["ahead_of_latest", { __v: 3, kind: "x" }],
    ["unknown_source_version", { __v: 0, kind: "x" }],
    ["version_compare_error", { __v: "odd", kind: "x" }],
    ["migration_error", { kind: "throws" }],
    ["migration_error", { kind: "unindexable" }],
    ["validation_error", { kind: "invalid" }],
    ["unique_violation", { kind: "taken" }],
    ["too_large", { kind: "huge" }],
    ["too_large", { kind: "long" }],
    ["unstorable", { kind: "map" }],
  ])("%s: %o costs only that document", async (reason, doc) => {
    const engine = memoryEngine();
    const { item } = createStore(engine, [Item]);
    await item.create("owner", { kind: "taken" });
    await engine.put("item", "a", { kind: "first" }, {});
    await engine.put("item", "bad", doc, {});
    await engine.put("item", "c", { kind: "last" }, {});
    const before = await engine.getWithToken("item", "bad");

    expect(await item.migrateAll()).toStrictEqual({
      model: "item",
      status: "completed",
      migrated: 2,
      skipped: 1,
      skipReasons: { [reason]: 1 },
    });
    expect(await engine.getWithToken("item", "bad")).toEqual(before);
    expect(await item.getMigrationFailures()).toStrictEqual({
      failures: [{ model: "item", key: "bad", reason, message: expect.stringMatching(/\w+ \w+/) as string }],
      cursor: null,
    });
  });

  it("concurrent_write: an update survives and a deleted document stays deleted", async () => {
    const engine = memoryEngine();
    await seed(engine, "item", 3);
    const { step, reached, open } = gate();
    const run = items(engine, { step }).migrateAll();
    await reached;
    await items(engine).update(keyOf(0), { n: 50 });
    await items(engine).delete(keyOf(1));
    open();
    expect(await run).toMatchObject({ migrated: 1, skipped: 2, skipReasons: { concurrent_write: 2 } });
    expect(await census(engine)).toEqual({ "v2 n50": 1, "v2 n1": 1 });
    expect((await items(engine).getMigrationFailures()).failures).toEqual([]);
  });
});

describe("reindexing", () => {
  const pair = () => model("item").schema(1, z.object({ a: z.string(), b: z.string() }));
  const byA = () => pair().index({ name: "by", value: "a" }).build();
  const listed = async (engine: QueryEngine) =>
    (await engine.query("item", { index: "by" })).documents.map(({ key }) => key);

  it.each([
    ["added", pair().build(), byA(), ["x", "y"]],
    ["removed", byA(), pair().build(), []],
    ["on another field", byA(), pair().index({ name: "by", value: "b" }).build(), ["y", "x"]],
    ["made unique", byA(), pair().index({ name: "by", value: "a", unique: true }).build(), ["x", "y"]],
    [
      "given a new version",
      pair()
        .index({ name: "by", value: ({ a }) => a })
        .build(),
      pair()
        .index({ name: "by", value: ({ b }) => b, version: 2 })
        .build(),
      ["y", "x"],
    ],
  ])("follows an index that is %s", async (_, before, after, order) => {
    const engine = memoryEngine();
    await createStore(engine, [before]).item.batchSet([
      { key: "x", data: { a: "1", b: "2" } },
      { key: "y", data: { a: "2", b: "1" } },
    ]);
    const { item } = createStore(engine, [after]);
    expect((await item.verifyMigration()).models.item?.outdated).toBe(2);
    expect(await item.migrateAll()).toMatchObject({ migrated: 2, skipped: 0 });
    expect(await listed(engine)).toEqual(order);
    expect(await item.migrateAll()).toMatchObject({ migrated: 0 });
  });

  it("lists a duplicate until the unique index is withdrawn", async () => {
    const engine = memoryEngine();
    const plain = createStore(engine, [v1("item").index({ name: "byN", value: "n" }).build()]).item;
    const unique = createStore(engine, [
      v1("item").index({ name: "byN", value: "n", unique: true }).build(),
    ]).item;
    await plain.batchSet(["x", "y"].map((key) => ({ key, data: { n: 1 } })));
    expect(await unique.migrateAll()).toMatchObject({ migrated: 1, skipReasons: { unique_violation: 1 } });
    expect((await unique.getMigrationFailures()).failures).toHaveLength(1);

    await plain.migrateAll();
    expect((await plain.verifyMigration()).ok).toBe(true);
    expect((await plain.getMigrationFailures()).failures).toEqual([]);
  });

  it("runs no step again", async () => {
    const engine = memoryEngine();
    await seed(engine, "item", 2);
    await items(engine).migrateAll();
    const { item } = createStore(engine, [v2("item").index({ name: "byN", value: "n" }).build()]);
    expect(await item.migrateAll()).toMatchObject({ migrated: 2 });
    expect(await census(engine)).toEqual({ "v2 n1": 2 });
  });
});

describe("custom versions", () => {
  const releases = {
    parseVersion: (raw: unknown) => (typeof raw === "string" ? raw.replace("release-", "") : null),
    compareVersions: (a: string | number, b: string | number) => Number(a) - Number(b),
  };
  const semver = { parseVersion: parseSemverVersion, compareVersions: compareSemverVersions };

  it.each([
    ["fields", {}, 1, 2],
    ["tags", releases, "release-1", "release-2"],
    ["semver", semver, "1.4.2", "2.1.0"],
  ])("%s decide what is outdated", async (_, rules, old, current) => {
    const engine = memoryEngine();
    await engine.put("item", "old", { rev: old, n: 0 }, {});
    await engine.put("item", "new", { rev: current, n: 0 }, {});
    const Item = model("item", { versionField: "rev", indexesField: "idx", ...rules })
      .schema(1, counter)
      .schema(2, counter, { migrate: addOne })
      .build();
    const { item } = createStore(engine, [Item]);
    expect(await item.migrateAll()).toMatchObject({ migrated: 1, skipped: 0 });
    expect(Object.keys((await engine.get("item", "old")) as object).sort()).toEqual(["idx", "n", "rev"]);
    expect(await item.batchGet(["old", "new"])).toEqual([{ n: 1 }, { n: 0 }]);
    expect((await item.verifyMigration({ deep: true })).ok).toBe(true);
  });
});
