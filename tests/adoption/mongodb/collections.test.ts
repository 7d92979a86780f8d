import { BSON } from "mongodb";
import { expect, it, onTestFinished } from "vitest";
import { z } from "zod";
import { mongoDbEngine } from "../../../src/engines/mongodb/index.js";
import { createStore } from "../../../src/index.js";
import { describeWithService } from "../../support/services.js";
import {
  adoptedModel,
  interceptOnce,
  keyAt,
  newUsers,
  oldUsers,
  stepModel,
  userModel,
  userStore,
  V1,
} from "../suite/harness.js";
import { createAdoptedPlace } from "./harness.js";

const { Binary, Decimal128, Double, Int32, Long, ObjectId, UUID } = BSON;
const ANYTHING = z.looseObject({});
const HEX = "0123456789abcdef01234567";
const UUID_TEXT = "01234567-89ab-4def-8123-456789abcdef";
const TYPED = { promoteValues: false };

async function setUp(options?: Parameters<typeof createAdoptedPlace>[0]) {
  const place = await createAdoptedPlace(options);
  onTestFinished(() => place.destroy());
  return place;
}

describeWithService("mongodb", "Adopted MongoDB collections", () => {
  const ids = [
    null,
    -1,
    2.5,
    5,
    2n ** 60n,
    "",
    "5",
    HEX,
    "z",
    { a: 1 },
    new Binary(Buffer.from("a")),
    new UUID(UUID_TEXT),
    new ObjectId(HEX),
    true,
    new Date(5),
  ];

  it.for([1, 3])("visits ids of every type in pages of 2, in %i ranges", async (partitions) => {
    const place = await setUp();
    await place.insert(ids.map((_id, count) => ({ _id, name: "a", count })));
    const { user } = userStore(place);
    expect(await user.migrateAll({ pageSize: 2, partitions })).toMatchObject({
      migrated: ids.length,
      skipped: 0,
    });
    expect(await place.users.countDocuments({ sv: 2, fullName: "a" })).toBe(ids.length);
    const found = await user.batchGet([
      "-1",
      String(2n ** 60n),
      "5",
      '{"_id":{"$numberInt":"5"}}',
      HEX,
      UUID_TEXT,
    ]);
    expect(found.map(({ count }) => count)).toEqual([1, 4, 6, 3, 7, 11]);
    await user.delete("5");
    expect(await user.findByKey("5")).toMatchObject({ count: 3 });
  });

  it("reports each failed id under a key that finds it", async () => {
    const place = await setUp();
    await place.insert(ids.map((_id) => ({ _id })));
    const store = userStore(place);
    await store.migrateAll();
    expect((await store.getMigrationFailures()).failures).toHaveLength(ids.length);
  });

  it("migrates both of two ids that came to share a text after the engine looked", async () => {
    const place = await setUp();
    const { user } = userStore(place);
    await user.findByKey("5");
    await place.insert([5, "5"].map((_id) => ({ _id, name: "a", count: 0 })));
    expect(await user.migrateAll()).toMatchObject({ migrated: 2 });
  });

  it.for<[unknown, string, unknown]>([
    [new ObjectId(), HEX, new ObjectId(HEX)],
    [1n, "7", Long.fromNumber(7)],
    [new UUID(), UUID_TEXT, new UUID(UUID_TEXT)],
    ["a", HEX, HEX],
  ])("gives a new document an id like %s", async ([known, key, id]) => {
    const place = await setUp();
    await place.insert([{ _id: known }]);
    await userStore(place).user.create(key, { fullName: "a", count: 0 });
    expect((await place.users.findOne({ sv: 2 }, TYPED))?._id).toEqual(id);
  });

  it("never changes an id", async () => {
    const place = await setUp();
    await place.insert([{ _id: new ObjectId(HEX) }]);
    const step = stepModel(z.object({ _id: z.instanceof(ObjectId) }), ANYTHING, ({ _id }) => ({
      _id: _id.toHexString(),
    }));
    const store = createStore(place.engine(), [step]);
    await store.migrateAll();
    expect((await store.getMigrationFailures()).failures).toMatchObject([
      { key: HEX, reason: "unstorable", message: expect.stringContaining("store _id") as string },
    ]);
    await expect(store.user.create("a", { _id: "b" })).rejects.toMatchObject({ path: "_id" });
  });

  it("keeps a number's type when it is edited or renamed, and sends only what changed", async () => {
    const place = await setUp();
    await place.insert([
      {
        _id: "a",
        long: 5n,
        int: 6,
        double: new Double(1),
        from: { x: 1n, y: new Double(1), z: 0 },
        same: 1n,
      },
    ]);
    const step = stepModel(ANYTHING, ANYTHING, ({ from, ...old }) => ({
      ...old,
      long: 6,
      int: 7,
      double: 2,
      to: { ...(from as object), z: 9 },
    }));
    const commands = await place.commandsOf(() => createStore(place.engine(), [step]).migrateAll());
    expect(await place.users.findOne({}, TYPED)).toStrictEqual({
      _id: "a",
      long: Long.fromNumber(6),
      int: new Int32(7),
      double: new Double(2),
      same: Long.ONE,
      sv: new Int32(2),
      to: { x: Long.ONE, y: new Double(1), z: new Int32(9) },
    });
    const { updates } = commands.find(({ command }) => command.update === "users")?.command as {
      updates: { u: { $set: Map<string, unknown> } }[];
    };
    expect([...(updates[0]?.u.$set.keys() ?? [])].sort()).toEqual(["double", "int", "long", "sv", "to"]);
  });

  it.for<[string, unknown, unknown]>([
    ["type", 1n, new Double(1)],
    ["spelling", new Decimal128("1.5"), new Decimal128("1.50")],
    ["sign of zero", new Double(0), new Double(-0)],
    ["field order", { a: 1, b: 1 }, { b: 1, a: 1 }],
    ["case", "a", "A"],
  ])("takes a change of %s alone for a conflict, under a collation too", async ([, before, after]) => {
    const place = await setUp({ collection: { collation: { locale: "en", strength: 1 } } });
    await place.insert(["a", "b"].map((_id) => ({ _id, name: "a", count: 0, deep: [{ in: [before] }] })));
    interceptOnce(place, (send) =>
      place.users.updateOne({ _id: "a" as never }, { $set: { deep: [{ in: [after] }] } }).then(send),
    );
    expect(await userStore(place).user.migrateAll()).toMatchObject({
      migrated: 1,
      skipReasons: { concurrent_write: 1 },
    });
  });

  it.for<[string, unknown, unknown]>([
    ["type", 1n, new Double(1)],
    ["type in an object", { n: 1 }, { n: 1n }],
    ["type in an array", [1, 1], [1, 1n]],
    ["spelling", new Decimal128("1.5"), new Decimal128("1.50")],
    ["sign of zero", new Double(0), new Double(-0)],
    ["field order", { a: 1, b: 1 }, { b: 1, a: 1 }],
  ])("takes a change of %s alone for a conflict, in a flat document too", async ([, before, after]) => {
    const place = await setUp();
    await place.insert(["a", "b"].map((_id) => ({ _id, name: "a", count: 0, flat: before })));
    interceptOnce(place, (send) =>
      place.users.updateOne({ _id: "a" as never }, { $set: { flat: after } }).then(send),
    );
    expect(await userStore(place).user.migrateAll()).toMatchObject({
      migrated: 1,
      skipReasons: { concurrent_write: 1 },
    });
  });

  it("migrates a document of 15 MB and one 95 levels deep, and skips one whose write would pass 16 MB", async () => {
    const place = await setUp();
    await place.seed({ a: { name: "a", count: 0, text: "x".repeat(15 * 2 ** 20) } });
    await place.seed({ b: { name: "x".repeat(9 * 2 ** 20), count: 0 } });
    await place.seed({
      c: { name: "c", count: 0, deep: Array.from({ length: 95 }).reduce((inner) => [inner], 1) },
    });
    expect(await userStore(place).user.migrateAll()).toMatchObject({
      migrated: 2,
      skipReasons: { too_large: 1 },
    });
  });

  it("skips a document that the client cannot send back, and names the field", async () => {
    const place = await setUp();
    await place.insert([{ _id: "a", name: "a", count: 0, nest: { gone: undefined } }]);
    const engine = place.engine();
    const token = (await engine.getWithToken("user", "a"))?.writeToken ?? "";
    // No client writes BSON's deprecated undefined, which differs from null in its type byte.
    const item = {
      key: "a",
      doc: {},
      indexes: {},
      expectedWriteToken: token.replace("\x0agone", "\x06gone"),
    };
    expect(await engine.migration.checkWrites("user", [item])).toMatchObject([
      { reason: "unstorable", error: { path: "nest.gone" } },
    ]);
  });

  it("skips only the documents that the collection's validator or unique index refuses", async () => {
    const place = await setUp({ collection: { validator: { fullName: { $ne: "" } } } });
    await place.users.createIndex({ fullName: 1 }, { unique: true, sparse: true });
    await place.seed({ ...oldUsers(3), twin: { name: keyAt(0), count: 0 }, z: { name: "", count: 0 } });
    expect(await userStore(place).user.migrateAll()).toMatchObject({
      migrated: 3,
      skipReasons: { unique_violation: 1, unstorable: 1 },
    });
  });

  it("examines only a page's own documents, late in the collection too", async () => {
    const place = await setUp();
    await place.seed(newUsers(500));
    await place.users.createIndex({ fullName: 1, _id: 1 });
    const { user } = userStore(place);
    for (const query of [{}, { index: "byName" as const }]) {
      const { cursor } = await user.query({ ...query, limit: 400 });
      await place.database.command({ profile: 2 });
      await user.query({ ...query, limit: 10, cursor });
      await user.update(keyAt(450), { count: 1 });
      await place.database.command({ profile: 0 });
    }
    const profile = await place.database
      .collection("system.profile")
      .find({ docsExamined: { $gt: 0 } })
      .toArray();
    expect(profile.length).toBeGreaterThanOrEqual(6);
    expect(Math.max(...profile.map(({ keysExamined }) => keysExamined as number))).toBeLessThan(15);
  });

  it.for(["owner", "a.$b"])("queries the field %s by ObjectId and date", async (field) => {
    const place = await setUp();
    const values = [new ObjectId(HEX), new Date(2), new Date(1), new Date(3), HEX];
    await place.insert(values.map((value, _id) => ({ _id, [field]: value })));
    const built = adoptedModel().schema(1, ANYTHING).index({ name: "by", value: field }).build();
    const { user } = createStore(place.engine(), [built]);
    expect((await user.query({ index: "by", filter: { value: new ObjectId(HEX) } })).documents).toMatchObject(
      [{ _id: 0 }],
    );
    const query = { index: "by" as const, filter: { value: { $gte: new Date(1) } }, limit: 2 };
    const first = await user.query(query);
    expect(first.documents).toMatchObject([{ _id: 2 }, { _id: 1 }]);
    expect((await user.query({ ...query, cursor: first.cursor })).documents).toMatchObject([{ _id: 3 }]);
  });

  it("takes a value only if the client, with its options, reads it back", async () => {
    const doc = { big: 5n, bytes: Buffer.from("a") };
    const strict = (await setUp()).engine();
    for (const value of [doc.big, doc.bytes, new Date(NaN), new Set([1]), "\ud800", new Double(1)])
      await expect(strict.put("user", "a", { value }, {})).rejects.toMatchObject({ path: "value" });
    const engine = (await setUp({ client: { useBigInt64: true, promoteBuffers: true } })).engine();
    await engine.put("user", "a", doc, {});
    expect(await engine.get("user", "a")).toEqual({ _id: "a", ...doc });
  });

  it("refuses __v, a view and a missing permission before it writes anything", async () => {
    const place = await setUp();
    expect(() =>
      createStore(place.engine(), [adoptedModel({ versionField: "__v" }).schema(1, V1).build()]),
    ).toThrow("Mongoose");
    await place.database.createCollection("seen", { viewOn: "users", pipeline: [] });
    await expect(
      createStore(place.engine({ collection: "seen" }), [userModel()]).migrateAll(),
    ).rejects.toThrow("it is a view");
    // The shared server has no accounts, so the refusal is injected.
    const database = {
      collection: (name: string, options?: object) => place.database.collection(name, options),
      command: (command: object) =>
        "explain" in command
          ? Promise.reject(Object.assign(new Error("no"), { code: 13 }))
          : place.database.command(command),
    };
    const engine = mongoDbEngine({ database, adopt: { user: { collection: "users" } } });
    await expect(createStore(engine, [userModel()]).migrateAll()).rejects.toThrow(
      "no permission to change it",
    );
    expect(await place.hasOwnStorage()).toBe(false);
  });
});
