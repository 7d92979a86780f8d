import { BSON, type Db } from "mongodb";
import { expect, it } from "vitest";
import { mongoDbDriver } from "../../../src/engines/mongodb/driver.js";
import { describeWithService } from "../../support/services.js";
import { adoptingStore, expectAdoptedBackfill, expectOwnBackfill, ownStore, usersIn } from "./main-job.js";
import { type MongoPlace, placeForTest, STRICT_API } from "./place.js";

const OWN = "stopover_documents";
const CLUSTERED = { clusteredIndex: { key: { _id: 1 }, unique: true } };
const ENCRYPTED = {
  encryptedFields: { fields: [{ path: "name", bsonType: "string", keyId: new BSON.UUID() }] },
};

describeWithService("mongodb", "The gate on MongoDB", () => {
  it.for<[string, object]>([
    ["capped", { capped: true, size: 1_000_000 }],
    ["clustered", { clusteredIndex: { ...CLUSTERED.clusteredIndex, name: "by id" } }],
  ])("sees ids of every type in an adopted collection that is %s", async ([, options]) => {
    const { database } = placeForTest();
    await database.createCollection("users", options);
    await expectAdoptedBackfill(database, BSON);
  });

  it("sees adopted documents that partial, sparse and hidden indexes leave out", async () => {
    const { database } = placeForTest();
    await usersIn(database).createIndexes([
      { key: { sv: 1, _id: 1 }, partialFilterExpression: { sv: 2 } },
      { key: { sv: 1 }, sparse: true },
      { key: { owner: 1 }, hidden: true },
    ]);
    await expectAdoptedBackfill(database, BSON);
  });

  it.for<[string, object | undefined]>([
    ["does not exist", undefined],
    ["is a view", { viewOn: "other", pipeline: [] }],
    ["time series", { timeseries: { timeField: "at" } }],
    ["Queryable Encryption", ENCRYPTED],
  ])("refuses an adopted collection that was replaced since its first use: %s", async ([cause, options]) => {
    const { database } = placeForTest();
    const store = adoptingStore(database);
    await database.createCollection("users");
    await store.user.findByKey("a");
    await usersIn(database).drop();
    if (options) await database.command({ create: "users", ...options });
    await expect(store.verifyMigration()).rejects.toThrow(cause);
  });

  it("counts its own documents in a clustered collection", async () => {
    const { database } = placeForTest();
    await database.createCollection(OWN, CLUSTERED);
    await expectOwnBackfill(database);
  });

  it.for<[string, object]>([
    ["is capped", { capped: true, size: 1_000_000 }],
    ["did not write", { timeseries: { timeField: "at" } }],
  ])("keeps no documents in a collection that may lose them: %s", async ([cause, options]) => {
    const { database } = placeForTest();
    await database.createCollection(OWN, options);
    await expect(ownStore(database, 1)).rejects.toThrow(cause);
  });

  it.for<[string, (place: MongoPlace) => Promise<unknown>]>([
    ["is gone", ({ documents }) => documents.drop()],
    [
      "is hidden",
      ({ database }) => database.command({ collMod: OWN, index: { name: "stopover_stamps", hidden: true } }),
    ],
    [
      "has been replaced",
      async ({ documents }) => {
        await documents.dropIndex("stopover_stamps");
        const partial = { name: "stopover_stamps", partialFilterExpression: { "doc.sv": 2 } };
        await documents.createIndex({ collection: 1, stamp: 1 }, partial);
      },
    ],
  ])("refuses to count its own documents by an index that %s", async ([cause, change]) => {
    const place = placeForTest();
    const store = await ownStore(place.database, 2);
    await store.verifyMigration();
    await change(place);
    await expect(store.verifyMigration()).rejects.toThrow(cause);
  });

  it("lists the database's other collections", async () => {
    const place = placeForTest(STRICT_API);
    await ownStore(place.database, 1);
    await place.database.createCollection("users");
    await place.database.createCollection("seen", { viewOn: "users", pipeline: [] });
    expect((await place.driver().tableNames?.())?.sort()).toEqual(["seen", "users"]);
  });

  it("does without the permissions to list collections and to see their statistics", async () => {
    const { database } = placeForTest();
    // The shared server has no accounts, so the refusal is injected.
    const limited = Object.assign(Object.create(database) as Db, {
      command: (command: object, options?: object) =>
        "listCollections" in command || "aggregate" in command
          ? Promise.reject(Object.assign(new Error("not authorized"), { code: 13 }))
          : database.command(command, options),
    });
    expect(await mongoDbDriver(limited, {}).tableNames?.()).toEqual([]);
    await expectOwnBackfill(limited);
    await expectAdoptedBackfill(limited, BSON);
  });
});
