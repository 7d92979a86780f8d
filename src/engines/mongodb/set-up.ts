import { ConfigError, foreignDataError, quote, StorageFormatError, utf8Length } from "../kit/index.js";
import { type MongoDatabase, READ_OPTIONS, serverCodeOf, writeConcernOf } from "./client.js";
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
  partialFilterExpression?: object;
  collation?: { locale: string };
}

/** With a database name of 63 bytes and a dot, this fills the 255 bytes of a namespace. */
const MAX_NAME_BYTES = 191;
const NO_SUCH_COLLECTION = 26;
const IS_A_VIEW = 166;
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

/** Whether the collection has all of our indexes. It throws for one that we must not use. */
async function isReady(database: MongoDatabase, name: string): Promise<boolean> {
  const collection = database.collection(name, READ_OPTIONS);
  const place = `The MongoDB collection ${quote(name)}`;
  let existing: IndexDescription[];
  try {
    existing = (await collection.listIndexes().toArray()) as IndexDescription[];
  } catch (error) {
    if (serverCodeOf(error) === NO_SUCH_COLLECTION) return false;
    throw serverCodeOf(error) === IS_A_VIEW ? foreignDataError(place, OTHER_NAMES) : error;
  }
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
  for (const name of unready) {
    await database.command({ createIndexes: name, indexes: INDEXES, ...writeConcernOf(database) });
  }
}
