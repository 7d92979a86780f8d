import { ConfigError, quote } from "../../kit/index.js";
import { type MongoCollection, type MongoDatabase, serverCodeOf } from "../client.js";
import { ID_INDEX } from "../layout.js";
import { parseField } from "./exact-bson.js";
import { kindOf } from "./keys.js";

/** What is learnt of an adopted collection, once. */
export interface Shape {
  /** Whether it has a default collation, under which different strings may be equal. */
  isCollated: boolean;
  /** Its lowest and its highest id, unless it is empty. */
  ids: unknown[];
  /** Whether a string id may have the same text as an id of another type. */
  isMixed: boolean;
}

const UNAUTHORIZED = 13;
/** That of MongoDB 5.0, the first whose $expr uses an index for ranges. */
const MIN_WIRE_VERSION = 13;

const PROBLEMS = new Map([
  [
    26,
    "it does not exist. Check the database and the spelling. Mongoose names a model's collection in the plural.",
  ],
  [166, "it is a view. Name the collection that holds the documents."],
  [
    UNAUTHORIZED,
    "this user has no permission to read it. Give the user the readWrite role on this database.",
  ],
]);

function refusal(name: string, problem: string): ConfigError {
  return new ConfigError(`Cannot adopt the MongoDB collection ${quote(name)}: ${problem}`);
}

export async function describeCollection(
  database: MongoDatabase,
  name: string,
  raw: MongoCollection,
): Promise<Shape> {
  const { maxWireVersion } = (await database.command({ isMaster: 1 })) as { maxWireVersion: unknown };
  if (Number(maxWireVersion) < MIN_WIRE_VERSION) throw refusal(name, "adoption needs MongoDB 5.0 or later.");
  try {
    const indexes = (await database.collection(name, { raw: false }).listIndexes().toArray()) as {
      name: string;
      collation?: object;
    }[];
    const idIndex = indexes.find((index) => index.name === ID_INDEX);
    if (!idIndex) throw refusal(name, "it has no unique index on _id, as in a time series.");
    const ids: unknown[] = [];
    for (const direction of [1, -1]) {
      const found = await raw
        .find({}, { sort: { _id: direction }, limit: 1, projection: { _id: 1 } })
        .toArray();
      ids.push(...found.map((doc) => parseField(doc as Buffer, "_id")));
    }
    return { isCollated: idIndex.collation !== undefined, ids, isMixed: kindOf(ids[0]) !== kindOf(ids[1]) };
  } catch (error) {
    const problem = PROBLEMS.get(serverCodeOf(error));
    throw problem ? refusal(name, problem) : error;
  }
}

/** Explaining a write takes the same permission as making it. */
export async function checkWritable(database: MongoDatabase, name: string): Promise<void> {
  const explain = { update: name, updates: [{ q: { _id: null }, u: { $set: {} } }] };
  try {
    await database.command({ explain, verbosity: "queryPlanner" });
  } catch (error) {
    if (serverCodeOf(error) !== UNAUTHORIZED) throw error;
    throw refusal(
      name,
      "this user has no permission to change it. Give the user the readWrite role on this database.",
    );
  }
}
