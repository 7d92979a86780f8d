import { expect, it } from "vitest";
import { z } from "zod";
import { mongoDbEngine, type MongoDbAdoptOptions } from "../../../src/engines/mongodb/index.js";
import { createStore } from "../../../src/index.js";
import { usersIn } from "../../engines/mongodb/main-job.js";
import { placeForTest } from "../../engines/mongodb/place.js";
import { describeWithService } from "../../support/services.js";
import { adoptedModel, keyAt, stepModel, userModel, V1 } from "../suite/harness.js";

const ANYTHING = z.looseObject({});
const KINDS = {
  click1: { __t: "Click" },
  click2: { __t: "Click" },
  view: { __t: "View" },
  lower: { __t: "click" },
  newline: { __t: "Click\n" },
  list: { __t: ["Click", null] },
  base: {},
  nulled: { __t: null },
  hostile: { __t: "$name.*" },
};

async function setUp(collection = {}) {
  const { database } = placeForTest();
  await database.createCollection("users", collection);
  const users = usersIn(database);
  await users.insertMany(
    Object.entries(KINDS).map(([id, kind]) => ({ _id: id as never, name: id, count: 0, ...kind })),
  );
  const engine = (match: MongoDbAdoptOptions["match"]) =>
    mongoDbEngine({ database, adopt: { user: { collection: "users", match } } });
  return {
    users,
    engine,
    store: (match: MongoDbAdoptOptions["match"]) => createStore(engine(match), [userModel()]),
    ids: async (filter = {}) => (await users.find(filter).toArray()).map(({ _id }) => String(_id)).sort(),
  };
}

describeWithService("mongodb", "The option match on MongoDB", () => {
  it.for<[MongoDbAdoptOptions["match"], string[], object?]>([
    [{ __t: "Click" }, ["click1", "click2"]],
    [
      { attribute: "__t", equals: "Click" },
      ["click1", "click2"],
      { collation: { locale: "en", strength: 1 } },
    ],
    [{ __t: null }, ["base", "nulled"]],
    [{ __t: "$name.*", count: 0 }, ["hostile"], { collation: { locale: "en", strength: 1 } }],
  ])("shows, counts, migrates and deletes only the documents of %j", async ([match, own, collection]) => {
    const place = await setUp(collection);
    const store = place.store(match);
    const all = Object.keys(KINDS);
    const names = (docs: { fullName: string }[]) => docs.map(({ fullName }) => fullName).sort();
    expect(names(await store.user.batchGet(all))).toEqual(own);
    expect(names((await store.user.query({})).documents)).toEqual(own);
    expect(
      names((await store.user.query({ index: "byCount", filter: { value: { $gte: 0 } } })).documents),
    ).toEqual(own);
    expect(await store.verifyMigration()).toMatchObject({
      ok: false,
      models: { user: { total: own.length } },
    });

    expect(await store.user.migrateAll({ pageSize: 1, partitions: 2 })).toMatchObject({
      migrated: own.length,
    });
    expect(await place.ids({ sv: 2 })).toEqual(own);
    expect(await store.verifyMigration({ deep: true })).toMatchObject({ ok: true });
    await store.user.batchDelete(all);
    expect(await place.ids()).toEqual(all.filter((id) => !own.includes(id)).sort());
  });

  it("marks a new document, and never takes another kind's key", async () => {
    const place = await setUp();
    const [clicks, base] = [place.store({ __t: "Click" }).user, place.store({ __t: null }).user];
    const data = { fullName: "a", count: 0 };
    await clicks.create("a", data);
    await base.create("b", data);
    expect(await place.users.find({ sv: 2 }).toArray()).toEqual([
      { _id: "a", ...data, sv: 2, __t: "Click" },
      { _id: "b", ...data, sv: 2 },
    ]);
    await expect(clicks.create("view", data)).rejects.toThrow("another kind");
    await expect(clicks.batchSet([{ key: "view", data }])).rejects.toThrow("another kind");
    await expect(clicks.update("view", data)).rejects.toThrow("view");
    expect(await place.ids({ sv: 2 })).toEqual(["a", "b"]);
  });

  it.for([{ __t: "Click" }, { __t: null }])("lets no write move a document out of %j", async (match) => {
    const place = await setUp();
    const moving = createStore(place.engine(match), [
      stepModel(ANYTHING, ANYTHING, (old) => ({ ...old, __t: "View" })),
    ]);
    expect(await moving.user.migrateAll()).toMatchObject({ migrated: 0, skipReasons: { unstorable: 2 } });
    await expect(moving.user.create("a", { __t: "View" })).rejects.toMatchObject({ path: "__t" });
    const dropping = createStore(place.engine(match), [stepModel(ANYTHING, ANYTHING, () => ({}))]);
    expect(await dropping.user.migrateAll()).toMatchObject({ migrated: 2 });
    expect(await place.ids({ sv: 2, ...match })).toHaveLength(2);
  });

  it("does not write with the token of another kind's document", async () => {
    const place = await setUp();
    const expectedWriteToken = (await place.engine({ __t: "View" }).getWithToken("user", "view"))?.writeToken;
    const item = { key: "view", doc: { sv: 2 }, indexes: {}, expectedWriteToken };
    expect(await place.engine({ __t: "Click" }).batchSetWithResult("user", [item])).toMatchObject({
      persistedKeys: [],
    });
  });

  it("splits the work of a rare kind and of a common one", async () => {
    const place = await setUp();
    await place.users.insertMany(
      Array.from({ length: 4000 }, (_, n) => ({ _id: keyAt(n) as never, __t: "View" })),
    );
    const criteria = { version: 2, versionField: "sv", indexes: [], indexesField: "__indexes" };
    const sample = (__t: string) => place.engine({ __t }).migration.sampleOutdated("user", criteria);
    const rare = await sample("Click");
    expect([rare.total, rare.keys.length]).toEqual([2, 2]);
    expect((await sample("View")).total).toBeGreaterThan(3500);
  });

  it("refuses anything but fields with plain values", () => {
    const { database } = placeForTest();
    const open = (match: unknown) =>
      mongoDbEngine({ database, adopt: { user: { collection: "users", match: match as never } } });
    const bad = [
      ...["Click", null, [], {}, { $where: "true" }, { "a.b": 1 }, { "a\0": 1 }, { "": 1 }, { _id: 1 }],
      ...[{ $ne: null }, /a/, undefined, NaN, ["a"], "\ud800"].map((__t) => ({ __t })),
      { attribute: 5, equals: 5 },
    ];
    for (const match of bad) expect(() => open(match)).toThrow("The option match");
    const clashing = adoptedModel({ versionField: "kind" }).schema(1, V1).build();
    expect(() => createStore(open({ kind: 1 }), [clashing])).toThrow("match");
  });
});
