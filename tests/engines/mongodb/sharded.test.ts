import { BSON, type Db, type Document, type MongoClientOptions } from "mongodb";
import { expect, it } from "vitest";
import { z } from "zod";
import { mongoDbEngine } from "../../../src/engines/mongodb/index.js";
import { createStore } from "../../../src/index.js";
import { stepModel } from "../../adoption/suite/harness.js";
import { describeWithService, serviceAddress } from "../../support/services.js";
import {
  adoptingStore,
  expectAdoptedBackfill,
  expectLedger,
  expectOwnBackfill,
  ownStore,
  usersIn,
} from "./main-job.js";
import { clientForTest, placeForTest, STRICT_API } from "./place.js";

const ROUTER = serviceAddress("mongodb-sharded").port;
const LEFT_SHARD = ROUTER + 2;
const ANYTHING = z.looseObject({});
const ADOPT = { user: { collection: "users" } };

function routedPlace(options: MongoClientOptions = {}) {
  const place = placeForTest(options, ROUTER);
  const admin = clientForTest(ROUTER).db("admin");
  const name = place.database.databaseName;
  return {
    ...place,
    admin,
    users: usersIn(place.database),
    onLeftShard: () => clientForTest(LEFT_SHARD, STRICT_API).db(name),
    /** Regions from "m" on go to the shard `right`. */
    async shardUsers() {
      const path = "home.region";
      await admin.command({ enableSharding: name, primaryShard: "left" });
      await admin.command({ shardCollection: `${name}.users`, key: { [path]: 1 } });
      await admin.command({
        moveRange: `${name}.users`,
        min: { [path]: "m" },
        max: { [path]: new BSON.MaxKey() },
        toShard: "right",
      });
    },
  };
}

const user = (_id: unknown, region?: string) => ({
  _id: _id as never,
  name: `${JSON.stringify(_id)} ${region}`,
  count: 0,
  ...(region && { home: { region } }),
});

/** Three ids are on both shards. */
const USERS = [
  ...[1, 2, "x"].flatMap((id) => [user(id, "eu"), user(id, "us")]),
  ...[user(0, "eu"), user(3, "us"), user(4)],
];

/** As for a user who may update documents but not insert any. */
function withoutMerge(database: Db): Db {
  return Object.assign(Object.create(database) as Db, {
    command: (command: Document, options?: object) =>
      JSON.stringify(command.explain ?? "").includes("$merge")
        ? Promise.reject(Object.assign(new Error("not authorized"), { code: 13 }))
        : database.command(command, options),
  });
}

describeWithService("mongodb-sharded", "A sharded MongoDB", () => {
  it("serves own collections, the ledger and a collection sharded by _id, under the strict Stable API", async () => {
    const { database, admin } = routedPlace(STRICT_API);
    await admin.command({ shardCollection: `${database.databaseName}.users`, key: { _id: "hashed" } });
    await expectOwnBackfill(database);
    await expectAdoptedBackfill(database, BSON);
    await expectLedger(database);
  });

  it("migrates every document of an _id that two shards hold, and each write carries the shard key", async () => {
    const place = routedPlace();
    await place.shardUsers();
    for (const [database, pageSize, partitions] of [
      [place.database, 1, 1],
      [place.database, 2, 3],
      [withoutMerge(place.database), 3, 1],
    ] as const) {
      await place.users.deleteMany({});
      await place.users.insertMany(USERS);
      const commands = await place.commandsOf(async () => {
        const result = await adoptingStore(database).user.migrateAll({ pageSize, partitions });
        expect(result).toMatchObject({ migrated: USERS.length, skipped: 0 });
      });
      const stored = await place.users.find({ sv: 2 }).toArray();
      expect(stored).toEqual(
        expect.arrayContaining(USERS.map(({ name, ...rest }) => ({ ...rest, fullName: name, sv: 2 }))),
      );
      const regions = commands
        .filter(({ command }) => command.update === "users")
        .flatMap(({ command }) => command.updates as { q: Map<string, { $eq: unknown }> }[])
        .map(({ q }) => q.get("home.region")?.$eq);
      expect(regions.sort()).toEqual(USERS.map(({ home }) => home?.region ?? null).sort());
    }
  });

  it("pages through twins, and gives each a key of its own", async () => {
    const place = routedPlace(STRICT_API);
    await place.shardUsers();
    await place.users.insertMany(USERS);
    const store = adoptingStore(place.database);
    const byCount = { index: "byCount", filter: { value: { $gte: 0 } } } as const;
    for (const query of [{}, byCount, { ...byCount, sort: "desc" } as const]) {
      const names: string[] = [];
      let cursor: string | null | undefined;
      do {
        const page = await store.user.query({ ...query, limit: 1, cursor });
        names.push(...page.documents.map(({ fullName }) => fullName));
        cursor = page.cursor;
      } while (cursor);
      expect(names.sort()).toEqual(USERS.map(({ name }) => name).sort());
    }

    const key = '{"_id":"x","home.region":"us"}';
    await store.user.update(key, { count: 7 });
    expect(await place.users.find({ count: 7 }).toArray()).toMatchObject([{ fullName: '"x" us' }]);
    await expect(store.user.delete("x")).rejects.toThrow("2 documents on different shards");
    await store.user.batchDelete([key, "3"]);
    expect(await place.users.countDocuments()).toBe(USERS.length - 2);
    expect(await store.user.findByKey("x")).toMatchObject({ fullName: '"x" eu' });
  });

  it("fails the gate on an outdated twin, on either shard and at the end of a page", async () => {
    const place = routedPlace();
    await place.shardUsers();
    const ids = Array.from({ length: 1100 }, (_, id) => id);
    const current = (id: number, region: string) => ({ ...user(id, region), fullName: "a", sv: 2 });
    await place.users.insertMany(ids.flatMap((id) => (id >= 990 && id < 1010 ? [] : [current(id, "eu")])));
    const twins = ids.slice(990, 1010);
    await place.users.insertMany(
      twins.flatMap((id) => [current(id, id % 2 ? "eu" : "us"), user(id, id % 2 ? "us" : "eu")]),
    );
    const report = await adoptingStore(place.database).verifyMigration({ deep: true });
    expect(report).toMatchObject({ ok: false, models: { user: { total: 1120, outdated: 20 } } });
  });

  it("migrates ids that only a collation takes for one", async () => {
    const place = routedPlace();
    const collation = { locale: "en", strength: 1 };
    await place.database.createCollection("users", { collation });
    const simple = { locale: "simple" };
    await place.admin.command({
      shardCollection: place.users.namespace,
      key: { _id: "hashed" },
      collation: simple,
    });
    // Of each pair, both are taken only if their hashes lead to different shards.
    const ids = ["a", "b", "c", "d", "e", "f"].flatMap((id) => [id, id.toUpperCase()]);
    await expect(
      place.users.insertMany(
        ids.map((id) => user(id)),
        { ordered: false },
      ),
    ).rejects.toThrow("duplicate");
    const stored = async (filter = {}) =>
      (await place.users.find(filter).toArray()).map(({ _id }) => String(_id)).sort();
    const before = await stored();
    const twin = before.find((id) => id < "a") as string;
    expect(before).toContain(twin.toLowerCase());

    const store = adoptingStore(place.database);
    expect(await store.user.migrateAll({ pageSize: 1 })).toMatchObject({ migrated: before.length });
    await store.user.delete(twin);
    expect(await stored({ sv: 2 })).toEqual(before.filter((id) => id !== twin));
  });

  it("fails only the documents whose shard key a step changes", async () => {
    const place = routedPlace();
    await place.shardUsers();
    const regions: Record<number, string> = { 1: "de", 2: "us", 4: "us" };
    const step = stepModel(ANYTHING, ANYTHING, (old) => {
      const region = regions[old._id as number];
      return region ? { ...old, home: { region } } : old;
    });
    for (const database of [place.database, withoutMerge(place.database)]) {
      await place.users.deleteMany({});
      await place.users.insertMany([user(0, "eu"), user(1, "eu"), user(2, "eu"), user(3, "us"), user(4)]);
      const store = createStore(mongoDbEngine({ database, adopt: ADOPT }), [step]);
      expect(await store.user.migrateAll()).toMatchObject({ migrated: 2, skipReasons: { unstorable: 3 } });
      const message = expect.stringContaining("shard key") as string;
      expect((await store.getMigrationFailures()).failures).toMatchObject(
        ["1", "2", "4"].map((key) => ({ key, message })),
      );
      expect(await place.users.countDocuments({ "home.region": "eu" })).toBe(3);
    }
  });

  it("leaves out orphans, whatever the client's read concern, and refuses a connection to one shard", async () => {
    const place = routedPlace({ readConcernLevel: "available" });
    await place.shardUsers();
    await place.users.insertMany([user(1, "eu"), user(2, "us")]);
    const direct = place.onLeftShard();
    await usersIn(direct).insertMany([user(2, "us"), user(3, "us")]);
    const store = adoptingStore(place.database);
    expect(await store.user.migrateAll()).toMatchObject({ migrated: 2, skipped: 0 });
    expect(await store.verifyMigration()).toMatchObject({ ok: true, models: { user: { total: 2 } } });
    expect(await usersIn(direct).countDocuments({ sv: 2 })).toBe(1);

    await usersIn(direct).deleteMany({ sv: null });
    await place.users.insertOne(user(4, "us"));
    await expect(adoptingStore(direct).verifyMigration()).rejects.toThrow('the shard "left"');
    await expect(adoptingStore(direct).user.migrateAll()).rejects.toThrow("mongos");
    await expect((await ownStore(direct, 0)).verifyMigration()).rejects.toThrow("mongos");
  });

  it("refuses its own collection once someone has sharded it", async () => {
    const { database, documents, admin } = routedPlace();
    const running = await ownStore(database, 3);
    await running.user.migrateAll();
    const shard = () => admin.command({ shardCollection: documents.namespace, key: { _id: 1 } });
    await expect(shard()).rejects.toThrow("unique index");
    await documents.dropIndex("stopover_claims");
    await shard();
    await expect(running.verifyMigration()).rejects.toThrow("stopover_claims");
    await expect(ownStore(database, 1)).rejects.toThrow("is sharded");
  });
});
