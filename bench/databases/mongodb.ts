import { type Db, MongoClient } from "mongodb";
import { mongoDbEngine } from "stopover/engines/mongodb";
import { HOST, PORTS } from "../../scripts/services/addresses.mjs";
import { type BareReads, type Database, PAGE_SIZE, QUERY_SIZE, type ScriptTables } from "./database.js";

export function mongoUrl(place: string): string {
  return `mongodb://${HOST}:${PORTS.mongodb}/${place}?directConnection=true`;
}

function scriptTables(database: Db): ScriptTables {
  const users = database.collection<{ _id: string; version: number; revision: number; user: object }>(
    "users",
  );
  return {
    async create() {
      await users.createIndexes([
        { key: { "user.email": 1 } },
        { key: { "user.country": 1, _id: 1 } },
        { key: { "user.lastName": 1 }, sparse: true, name: "byLastName" },
      ]);
    },
    async insert(some) {
      await users.insertMany(some.map((user) => ({ _id: user.id, version: 1, revision: 1, user })));
    },
    async readPage(afterKey) {
      const options = { sort: { _id: 1 }, limit: PAGE_SIZE, batchSize: PAGE_SIZE + 1 } as const;
      const found = await users.find({ _id: { $gt: afterKey } }, options).toArray();
      return found.map(({ _id: key, version, revision, user }) => ({ key, version, revision, user }));
    },
    async writePage(rows) {
      await users.bulkWrite(
        rows.map(({ key, revision, user }) => ({
          replaceOne: {
            filter: { _id: key, revision },
            replacement: { version: 3, revision: revision + 1, user },
          },
        })),
        { ordered: false },
      );
    },
    countNewEntries: () => users.countDocuments({ "user.lastName": { $gte: "" } }, { hint: "byLastName" }),
  };
}

function bareReads(database: Db): BareReads {
  const users = database.collection<{ _id: string; user: object }>("users");
  return {
    find: async (key) => (await users.findOne({ _id: key }))?.user,
    async query(country) {
      const found = await users
        .find({ "user.country": country }, { sort: { _id: 1 }, limit: QUERY_SIZE })
        .toArray();
      return found.map(({ user }) => user);
    },
  };
}

export const mongodb: Database = {
  create: () => Promise.resolve(),
  async copy(from, to) {
    const client = new MongoClient(mongoUrl(from));
    for (const source of await client.db().collections()) {
      const coll = source.collectionName;
      await source.aggregate([{ $out: { db: to, coll } }]).toArray();
      await client.db(to).command({ createIndexes: coll, indexes: await source.indexes() });
    }
    await client.close();
  },
  async drop(place) {
    const client = new MongoClient(mongoUrl(place));
    await client.db().dropDatabase();
    await client.close();
  },
  async open(place) {
    const client = await new MongoClient(mongoUrl(place)).connect();
    return {
      engine: mongoDbEngine({ database: client.db() }),
      tables: scriptTables(client.db()),
      bareReads: bareReads(client.db()),
      async settle() {
        await client.db("admin").command({ fsync: 1 });
      },
      close: () => client.close(),
    };
  },
};
