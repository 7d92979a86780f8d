import {
  ConfigError,
  foreignDataError,
  messageOf,
  quote,
  StorageFormatError,
  utf8Length,
} from "../kit/index.js";
import { type MongoDatabase, READ_OPTIONS, sendWrite } from "./client.js";
import { checkIsPrimary, optionsOf } from "./deployment.js";
import { IS_A_VIEW, NO_SUCH_COLLECTION, serverCodeOf } from "./errors.js";
import { HEAD_FIELDS, ID_INDEX, INDEXES } from "./layout.js";

/** The names of the engine's two collections. */
export interface MongoDbCollectionOptions {
  /** Holds the documents of all models. Default: `stopover_documents`. */
  documentsCollection?: string;
  /** Holds locks, checkpoints, runs, failures and the format record. Default: `stopover_metadata`. */
  metadataCollection?: string;
}

interface IndexDescription {
  name: string;
  key: object;
  unique?: boolean;
  hidden?: boolean;
  partialFilterExpression?: object;
  collation?: { locale: string };
}

/** With a database name of 63 bytes and a dot, this fills the 255 bytes of a namespace. */
const MAX_NAME_BYTES = 191;
const CANNOT_CREATE_INDEX = 67;
const OTHER_NAMES = "Give the engine another documentsCollection or metadataCollection";

export function collectionNames({
  documentsCollection = "stopover_documents",
  metadataCollection = "stopover_metadata",
}: MongoDbCollectionOptions): Required<MongoDbCollectionOptions> {
  const names = { documentsCollection, metadataCollection };
  for (const [option, name] of Object.entries<unknown>(names)) {
    const isText = typeof name === "string" && name.isWellFormed() && utf8Length(name) <= MAX_NAME_BYTES;
    if (!isText || /^$|[$\0]|^system\.|^\.|\.\.|\.$/.test(name)) {
      throw new ConfigError(
        `The ${option} of mongoDbEngine must be a name of 1 to ${MAX_NAME_BYTES} bytes, without "$", NUL, a leading "system." or a dot that joins nothing.`,
      );
    }
  }
  return names;
}

function definitionOf({ key, unique = false, partialFilterExpression, collation }: IndexDescription): string {
  const definition = [key, unique, partialFilterExpression, collation?.locale ?? "simple"];
  // A restored index may have its directions as 64-bit integers.
  return JSON.stringify(definition, (_, value: unknown) =>
    typeof value === "bigint" ? Number(value) : value,
  );
}

function placeOf(name: string): string {
  return `The MongoDB collection ${quote(name)}`;
}

/** `undefined` if there is no such collection. */
async function indexesOf(database: MongoDatabase, name: string): Promise<IndexDescription[] | undefined> {
  try {
    return (await database.collection(name, READ_OPTIONS).listIndexes().toArray()) as IndexDescription[];
  } catch (error) {
    if (serverCodeOf(error) === NO_SUCH_COLLECTION) return undefined;
    throw serverCodeOf(error) === IS_A_VIEW ? foreignDataError(placeOf(name), OTHER_NAMES) : error;
  }
}

/** Whether the collection has all of our indexes. It throws for one that we must not use. */
async function isReady(database: MongoDatabase, name: string): Promise<boolean> {
  const collection = database.collection(name, READ_OPTIONS);
  const place = placeOf(name);
  const existing = await indexesOf(database, name);
  if (!existing) return false;
  const named = (wanted: string): IndexDescription | undefined =>
    existing.find((index) => index.name === wanted);
  const idIndex = named(ID_INDEX);
  // No query can override the collation by which the _id index judges two keys equal.
  if (idIndex?.collation && idIndex.collation.locale !== "simple") {
    throw new StorageFormatError(
      `${place} has a default collation, under which different keys may count as equal. Create it without one, or leave that to the engine. Nothing was changed.`,
    );
  }
  const differs = (ours: IndexDescription): boolean =>
    definitionOf(named(ours.name) ?? ours) !== definitionOf(ours);
  if (!idIndex || INDEXES.some(differs)) throw foreignDataError(place, OTHER_NAMES);
  if (INDEXES.every((index) => named(index.name))) return true;

  // Rows of our own are no obstacle: another process may have finished setting up meanwhile.
  const [first] = (await collection.find({}, { limit: 1, projection: HEAD_FIELDS }).toArray()) as object[];
  if (first && !Object.keys(HEAD_FIELDS).every((field) => field in first))
    throw foreignDataError(place, OTHER_NAMES);
  return false;
}

/** Checks every collection before it changes any. The server lets equal createIndexes commands race. */
export async function setUp(database: MongoDatabase, names: readonly string[]): Promise<void> {
  const unready = new Set<string>();
  // In turn: of two calls that meet a failing first connection, the second gets an error that hides the cause.
  for (const name of names) if (!(await isReady(database, name))) unready.add(name);
  if (unready.size === 0) return;
  await checkIsPrimary(database);
  // Making a collection capped drops its indexes, so one that is ready is not.
  for (const name of unready) {
    if (!(await optionsOf(database, name)).capped) continue;
    throw new StorageFormatError(
      `${placeOf(name)} is capped, so MongoDB would delete its oldest documents. Copy it into an ordinary collection of that name. Nothing was changed.`,
    );
  }
  for (const name of unready) await createIndexes(database, name);
}

async function createIndexes(database: MongoDatabase, name: string): Promise<void> {
  try {
    await sendWrite(database, { createIndexes: name, indexes: INDEXES });
  } catch (cause) {
    if (serverCodeOf(cause) !== CANNOT_CREATE_INDEX || !/shard/i.test(messageOf(cause))) throw cause;
    throw new StorageFormatError(
      `${placeOf(name)} is sharded, so MongoDB cannot keep its keys and unique values unique. Unshard it with unshardCollection, or copy it into an unsharded collection of that name.`,
      { cause },
    );
  }
}

/** Counts come from the indexes, which someone may have changed since the set-up. Sharding needs one dropped. */
export async function checkIndexes(database: MongoDatabase, name: string): Promise<void> {
  const indexes = await indexesOf(database, name);
  for (const ours of INDEXES) {
    const found = indexes?.find((index) => index.name === ours.name);
    const subject = `The index ${quote(ours.name)} of the MongoDB collection ${quote(name)}`;
    if (found?.hidden) throw new ConfigError(`${subject} is hidden. Undo that with unhideIndex.`);
    if (found && definitionOf(found) === definitionOf(ours)) continue;
    throw new ConfigError(
      found
        ? `${subject} has been replaced by another, which may leave documents out. Drop it, and restart the application to build it again.`
        : `${subject} is gone: it or the collection was dropped, perhaps to shard it. Restart the application to build it again.`,
    );
  }
}
