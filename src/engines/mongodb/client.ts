import { type Diagnosis, messageOf } from "../kit/index.js";

/** The part of a mongodb `Db` that the engine uses. */
export interface MongoDatabase {
  readonly writeConcern?: { w?: number | string; journal?: boolean; wtimeoutMS?: number };
  collection(name: string, options?: object): MongoCollection;
  command(command: object, options?: object): Promise<unknown>;
}

/** The part of a mongodb `Collection` that the engine uses. */
export interface MongoCollection {
  find(filter: object, options?: object): MongoCursor;
  aggregate(pipeline: object[], options?: object): MongoCursor;
  listIndexes(): MongoCursor;
  /** A count past 32 bits comes back as a bigint. */
  countDocuments(filter: object, options?: object): Promise<number | bigint>;
  estimatedDocumentCount(): Promise<number>;
}

interface MongoCursor extends AsyncIterable<unknown> {
  toArray(): Promise<unknown[]>;
  readBufferedDocuments(): unknown[];
}

/** Hands `take` documents until it returns `true`, with a promise per reply: within an activity, each is costly. */
export async function readUntil(cursor: MongoCursor, take: (doc: unknown) => boolean): Promise<void> {
  for await (const first of cursor) {
    if (take(first) || cursor.readBufferedDocuments().some(take)) return;
  }
}

/** Replaces the client's own settings, under which a read could miss a write or change a value's type. */
export const READ_OPTIONS = {
  readPreference: "primary",
  readConcern: { level: "local" },
  raw: false,
  fieldsAsRaw: {},
  promoteValues: true,
  promoteLongs: true,
  promoteBuffers: true,
  useBigInt64: true,
};

/** The client's write concern, but never unacknowledged: a conditional write needs its reply. */
export function writeConcernOf({ writeConcern }: MongoDatabase): { writeConcern?: object } {
  if (!writeConcern) return {};
  const { w, journal: j, wtimeoutMS: wtimeout } = writeConcern;
  const settings = Object.entries({ w: w === 0 ? 1 : w, j, wtimeout });
  return { writeConcern: Object.fromEntries(settings.filter(([, value]) => value !== undefined)) };
}

/** The server's number for an error. */
export function serverCodeOf(error: unknown): number {
  return Number((error as { code?: unknown } | undefined)?.code);
}

export const DUPLICATE_KEY = 11000;

/** A lock, a write conflict or the rate limit. */
export const NOT_APPLIED = new Set([24, 46, 112, 462]);

const TRANSIENT = new Set([
  ...[6, 7, 89, 9001], // the network between servers
  ...[91, 189, 10107, 11600, 11602, 13435, 13436], // a shutdown or an election
  ...[24, 46, 112], // a lock or a write conflict
  ...[50, 262], // a time limit
  ...[43, 175], // a cursor that was lost
  462, // the server's rate limit
]);

const TRANSIENT_NAMES = /^Mongo(Network|NetworkTimeout|PoolCleared|WaitQueueTimeout|OperationTimeout)Error$/;
const CLOSED_NAMES = /^Mongo(NotConnected|TopologyClosed|ClientClosed|PoolClosed|ExpiredSession)Error$/;

const REMEDIES = new Map([
  [13, "denied permission. Give the client a user with the readWrite role on this database"],
  [18, "refused the credentials. Check the client's user, password and authSource"],
  [121, "refused a document by the collection's validator. Remove the validator"],
  [8000, "Atlas refused the request. Check the client's user, its roles and the storage quota"],
  [DUPLICATE_KEY, "refused a document by a unique index that Stopover did not create. Drop that index"],
  [14031, "has a full disk. Free some space"],
]);

export function diagnose(error: unknown): Diagnosis | undefined {
  const unavailable = (message: string): Diagnosis => ({ kind: "unavailable", message });
  const { name = "" } = (error ?? {}) as { name?: string };
  const code = serverCodeOf(error);
  if (name === "MongoWriteConcernError") {
    const message = `MongoDB's primary took a write, but its write concern was not met (code ${code}), so a failover could undo it. Check the secondaries, and read before you repeat it.`;
    return { kind: "unconfirmed", message };
  }
  const remedy = REMEDIES.get(code);
  if (remedy) return unavailable(`MongoDB ${remedy} (code ${code}).`);
  // The client has already waited for its serverSelectionTimeoutMS.
  if (name === "MongoServerSelectionError") {
    return unavailable(
      "Cannot reach MongoDB, or it has no primary. Check that it is running, and the client's address.",
    );
  }
  if (CLOSED_NAMES.test(name)) {
    return unavailable(
      "The MongoDB client is closed, or its first connection failed. Call client.connect().",
    );
  }
  if (messageOf(error).includes("hint provided does not correspond to an existing index")) {
    return unavailable(
      "MongoDB no longer has Stopover's indexes. Restart the application to build them again.",
    );
  }
  return TRANSIENT.has(code) || TRANSIENT_NAMES.test(name)
    ? { kind: "transient", unapplied: NOT_APPLIED.has(code) }
    : undefined;
}
