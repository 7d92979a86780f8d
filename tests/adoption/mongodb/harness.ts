import fc from "fast-check";
import { BSON, type Document, type MongoClientOptions } from "mongodb";
import mongoose from "mongoose";
import { type MongoDatabase, mongoDbEngine } from "../../../src/engines/mongodb/index.js";
import { createMongoPlace, urlOf } from "../../engines/mongodb/place.js";
import type { Fields, Harness, Place } from "../suite/harness.js";

export async function createAdoptedPlace({
  hostile = false,
  client = {} as MongoClientOptions,
  collection = {},
} = {}) {
  const own = createMongoPlace({ monitorCommands: true, ...client });
  const { database } = own;
  const name = hostile ? `Us"er.s' {é}` : "users";
  await database.createCollection(name, collection);
  const users = database.collection<{ _id: never } & Document>(name);

  const traffic: Place["traffic"] = { reads: 0, writes: 0 };
  own.client.on("commandStarted", ({ command }) => {
    if ([command.find, command.aggregate, command.collection].includes(name)) traffic.reads++;
  });
  const watched = Object.assign(Object.create(database) as MongoDatabase, {
    command(command: Document) {
      const send = () => database.command(command);
      if (![command.update, command.insert, command.delete].includes(name)) return send();
      traffic.writes++;
      return traffic.intercept ? traffic.intercept(send) : send();
    },
  });

  let connection: mongoose.Connection | undefined;
  const schema = new mongoose.Schema(
    { _id: String, name: String, count: Number },
    { autoCreate: false, versionKey: false },
  );
  const User = () => {
    connection ??= mongoose.createConnection(urlOf(), { dbName: database.databaseName });
    return connection.model("User", schema, name);
  };
  // A command takes Maps, and sends them as they are.
  const insert = async (documents: unknown[]) => {
    const reply = await database.command({ insert: name, documents });
    if (reply.writeErrors) throw new Error(JSON.stringify(reply.writeErrors));
  };

  return {
    ...own,
    users,
    insert,
    traffic,
    engine: (options = {}) =>
      mongoDbEngine({ database: watched, adopt: { user: { collection: name, ...options } } }),
    seed: (docs: Record<string, Fields>) =>
      insert(Object.entries(docs).map(([_id, doc]) => ({ _id, ...doc }))),
    seedTyped: (docs: Record<string, unknown>) =>
      insert(
        Object.entries(docs).map(([id, doc]) => new Map([["_id", id], ...(doc as Map<string, unknown>)])),
      ),
    stored: async () =>
      Object.fromEntries((await users.find().toArray()).map(({ _id, ...doc }) => [String(_id), doc])),
    async storedExactly() {
      const docs = (await users.find({}, { raw: true }).toArray()) as unknown as Buffer[];
      const exactly = (doc: Buffer) =>
        Array.from(BSON.onDemand.parseToElements(doc), ([type, nameAt, nameLength, at, length]) => [
          doc.toString("utf8", nameAt, nameAt + nameLength),
          `${type} ${doc.toString("hex", at, at + length)}`,
        ]);
      const all = docs.map((doc) => Object.fromEntries(exactly(doc)) as Record<string, string>);
      return Object.fromEntries(all.map(({ _id = "", ...doc }) => [_id, doc]));
    },
    application: {
      increment: async (_id: string) => void (await User().updateOne({ _id }, { $inc: { count: 1 } })),
      replace: async (_id: string, doc: Fields) => void (await User().replaceOne({ _id }, doc)),
      remove: async (_id: string) => void (await User().deleteOne({ _id })),
    },
    surroundings: () => users.indexes(),
    hasOwnStorage: async () => (await database.listCollections({ name: /^stopover/ }).toArray()).length > 0,
    dropTable: async () => void (await users.drop()),
    async destroy() {
      await connection?.close();
      await own.destroy();
    },
  };
}

const bytes = (length: number) => fc.uint8Array({ minLength: length, maxLength: length });

export const mongoDbHarness: Harness = {
  title: "Adopted MongoDB collection",
  service: "mongodb",
  createPlace: createAdoptedPlace,
  hasBulkWrites: true,
  typed: {
    leaf: fc.oneof(
      fc.constantFrom<unknown>(
        null,
        true,
        false,
        new BSON.MinKey(),
        new BSON.MaxKey(),
        new BSON.BSONSymbol("a"),
        "a",
        "$a",
      ),
      fc.constantFrom<unknown>(
        1,
        new BSON.Double(1),
        1n,
        new BSON.Double(-0),
        NaN,
        -Infinity,
        2n ** 53n + 1n,
      ),
      fc
        .constantFrom("1", "1.0", "-0", "NaN", "1.23E+40", "9".repeat(34))
        .map((text) => new BSON.Decimal128(text)),
      fc.constantFrom<unknown>(new BSON.BSONRegExp("a b", "ix"), new BSON.BSONRegExp("(?i)a++"), /a/m),
      fc.constantFrom<unknown>(new BSON.Code("f()"), new BSON.Code("f()", { n: new BSON.Double(1) })),
      fc.constant(
        new Map<string, unknown>([
          ["$ref", "a.b"],
          ["$id", 1n],
        ]),
      ),
      fc.constant(Object.assign(new Date(0), { getTime: () => 2 ** 62 })),
      fc.integer(),
      fc.double().map((value) => new BSON.Double(value)),
      fc.bigInt({ min: -(2n ** 63n), max: 2n ** 63n - 1n }),
      fc.string({ unit: "binary" }),
      fc.date({ noInvalidDate: true }),
      bytes(12).map((id) => new BSON.ObjectId(id)),
      fc
        .tuple(bytes(16), fc.constantFrom(0, 2, 3, 4, 5, 128))
        .map(([data, type]) => new BSON.Binary(data, type)),
      fc.record({ t: fc.nat().map((t) => t + 1), i: fc.nat() }).map((parts) => new BSON.Timestamp(parts)),
    ),
    integer: (value) => value,
    object: (fields) => new Map(fields),
    array: (elements) => elements,
  },
};
