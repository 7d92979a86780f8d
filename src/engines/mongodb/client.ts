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

/** For a command's reply, which is no document of the user's. */
const REPLY_OPTIONS = { readPreference: "primary", raw: false, fieldsAsRaw: {}, promoteValues: true };

/** The client's write concern, but never unacknowledged: a conditional write needs its reply. */
function writeConcernOf({ writeConcern }: MongoDatabase): { writeConcern?: object } {
  if (!writeConcern) return {};
  const { w, journal: j, wtimeoutMS: wtimeout } = writeConcern;
  const settings = Object.entries({ w: w === 0 ? 1 : w, j, wtimeout });
  return { writeConcern: Object.fromEntries(settings.filter(([, value]) => value !== undefined)) };
}

/** Sends a command that only reads. */
export async function ask<T>(database: MongoDatabase, command: object): Promise<T> {
  return (await database.command(command, REPLY_OPTIONS)) as T;
}

/** The first reply to a command that opens a cursor. */
export async function askForList<T>(database: MongoDatabase, command: object): Promise<T[]> {
  return (await ask<{ cursor: { firstBatch: T[] } }>(database, command)).cursor.firstBatch;
}

/** Sends a command that writes. It throws if the write concern was not met, as only some clients do by themselves. */
export async function sendWrite<T>(database: MongoDatabase, command: object): Promise<T> {
  const reply = await database.command({ ...command, ...writeConcernOf(database) });
  const { writeConcernError } = reply as { writeConcernError?: { code: unknown } };
  if (!writeConcernError) return reply as T;
  const error = new Error("MongoDB did not meet the write concern.");
  throw Object.assign(error, { name: "MongoWriteConcernError", code: Number(writeConcernError.code) });
}
