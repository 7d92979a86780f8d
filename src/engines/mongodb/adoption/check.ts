import { ConfigError, quote } from "../../kit/index.js";
import { type MongoDatabase, READ_OPTIONS } from "../client.js";
import { type Hello, optionsOf, sayHello } from "../deployment.js";
import { IS_A_VIEW, NO_SUCH_COLLECTION, serverCodeOf, UNAUTHORIZED } from "../errors.js";
import { ID_INDEX } from "../layout.js";
import type { Bson } from "./client-bson.js";
import { parseField } from "./exact-bson.js";
import { kindOf } from "./keys.js";
import { findShardKey, NO_SHARD_KEY, type ShardKey } from "./shards.js";

/** What is learnt of an adopted collection by a check. */
export interface Shape {
  /** Whether it has a default collation, under which different strings may be equal. */
  isCollated: boolean;
  /** Its lowest and its highest id, unless it is empty. */
  ids: unknown[];
  /** Whether a string id may have the same text as an id of another type. */
  isMixed: boolean;
  shardKey: ShardKey;
  /** Whether two documents may have equal ids, since each shard keeps only its own unique. */
  mayHaveTwins: boolean;
}

interface IndexDescription {
  name: string;
  key: object;
  clustered?: boolean;
  collation?: object;
}

const NO_SUCH_COMMAND = 59;
/** That of MongoDB 5.0, the first whose $expr uses an index for ranges. */
const MIN_WIRE_VERSION = 13;

const PROBLEMS = new Map([
  [
    NO_SUCH_COLLECTION,
    "it does not exist. Check the database and the spelling. Mongoose names a model's collection in the plural.",
  ],
  [IS_A_VIEW, "it is a view. Name the collection that holds the documents."],
  [
    UNAUTHORIZED,
    "this user has no permission to read it. Give the user the readWrite role on this database.",
  ],
]);

function refusal(name: string, problem: string): ConfigError {
  return new ConfigError(`Cannot adopt the MongoDB collection ${quote(name)}: ${problem}`);
}

async function checkServer(database: MongoDatabase, name: string): Promise<Hello> {
  const hello = await sayHello(database).catch((error: unknown) => {
    if (serverCodeOf(error) !== NO_SUCH_COMMAND) throw error;
  });
  if (hello && Number(hello.maxWireVersion) >= MIN_WIRE_VERSION) return hello;
  throw refusal(name, "adoption needs MongoDB 5.0 or later.");
}

export async function describeCollection(database: MongoDatabase, name: string, bson: Bson): Promise<Shape> {
  const isRouted = (await checkServer(database, name)).msg === "isdbgrid";
  const { timeseries, encryptedFields } = await optionsOf(database, name);
  if (encryptedFields) {
    throw refusal(
      name,
      "it uses Queryable Encryption, under which a write cannot be conditional on the whole document. Migrate it through your application's encrypting client.",
    );
  }
  try {
    const indexes = (await database
      .collection(name, READ_OPTIONS)
      .listIndexes()
      .toArray()) as IndexDescription[];
    const idIndex = indexes.find((index) => index.name === ID_INDEX || index.clustered);
    if (!idIndex || timeseries) throw refusal(name, "it has no unique index on _id, as in a time series.");
    const raw = database.collection(name, { ...READ_OPTIONS, raw: true });
    const ids: unknown[] = [];
    for (const direction of [1, -1]) {
      const found = await raw
        .find({}, { sort: { _id: direction }, limit: 1, projection: { _id: 1 } })
        .toArray();
      ids.push(...found.map((doc) => parseField(bson, doc as Buffer, "_id")));
    }
    const indexedPaths = indexes.flatMap(({ key }) => Object.keys(key));
    const shardKey = isRouted ? await findShardKey(database, name, indexedPaths) : NO_SHARD_KEY;
    const isCollated = idIndex.collation !== undefined;
    // Shards divide strings by their bytes, so under a collation even a shard key of _id alone parts equal ids.
    const mayHaveTwins = isRouted && (shardKey.paths.length > 0 || !shardKey.isExact || isCollated);
    return { isCollated, ids, isMixed: kindOf(ids[0]) !== kindOf(ids[1]), shardKey, mayHaveTwins };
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
