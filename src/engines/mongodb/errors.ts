import { type Diagnosis, messageOf } from "../kit/index.js";

/** The server's number for an error. */
export function serverCodeOf(error: unknown): number {
  return Number((error as { code?: unknown } | undefined)?.code);
}

export const DUPLICATE_KEY = 11000;
export const UNAUTHORIZED = 13;
export const NO_SUCH_COLLECTION = 26;
export const IS_A_VIEW = 166;
export const ATLAS_REFUSAL = 8000;

/** A lock, a write conflict, a full cache or the rate limit. */
export const NOT_APPLIED = new Set([24, 46, 112, 365, 462]);

const TRANSIENT = new Set([
  ...NOT_APPLIED,
  ...[6, 7, 83, 89, 202, 317, 384, 402, 407, 9001], // the network between servers, or their pools
  ...[91, 94, 109, 189, 10058, 10107, 11600, 11602, 13435, 13436], // a shutdown, a start or an election
  ...[70, 71, 74, 133, 134, 211], // a shard that is not found, or has no primary
  ...[63, 82, 117, 150, 249, 272, 13388], // chunks that move
  ...[50, 262], // a time limit
  ...[43, 90, 175, 237, 279, 11601], // a cursor or an operation that was ended
]);

/** The write concern timed out, or the set has no such members. A router may report these for each statement. */
const UNCONFIRMED = new Set([64, 79, 100]);

const TRANSIENT_NAMES =
  /^(Mongo(Network|NetworkTimeout|PoolCleared|WaitQueueTimeout|OperationTimeout|StalePrimary|ServerClosed)|PoolClearedOnNetwork)Error$/;
/** By these, servers and clients mark errors that no list here knows. */
const TRANSIENT_LABELS = ["RetryableWriteError", "RetryableError", "SystemOverloadedError", "ResetPool"];
const CLOSED_NAMES = /^Mongo(NotConnected|TopologyClosed|ClientClosed|PoolClosed|ExpiredSession)Error$/;

const REMEDIES = new Map([
  [UNAUTHORIZED, "denied permission. Give the client a user with the readWrite role on this database"],
  [18, "refused the credentials. Check the client's user, password and authSource"],
  [121, "refused a document by the collection's validator. Remove the validator"],
  [ATLAS_REFUSAL, "Atlas refused the request. Check the client's user, its roles and the storage quota"],
  [DUPLICATE_KEY, "refused a document by a unique index that Stopover did not create. Drop that index"],
  [14031, "has a full disk. Free some space"],
]);

export function diagnose(error: unknown): Diagnosis | undefined {
  const unavailable = (message: string): Diagnosis => ({ kind: "unavailable", message });
  const { name = "", errorLabels } = (error ?? {}) as { name?: string; errorLabels?: unknown };
  const code = serverCodeOf(error);
  if (name === "MongoWriteConcernError" || UNCONFIRMED.has(code)) {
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
      "MongoDB no longer has Stopover's indexes, or they are hidden. Restart the application to build them again, or unhide them.",
    );
  }
  const isLabelled =
    Array.isArray(errorLabels) && TRANSIENT_LABELS.some((label) => errorLabels.includes(label));
  return isLabelled || TRANSIENT.has(code) || TRANSIENT_NAMES.test(name)
    ? { kind: "transient", unapplied: NOT_APPLIED.has(code) }
    : undefined;
}
