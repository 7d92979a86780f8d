import { checkClientVersion } from "../../support/supported-clients.js";
import { ConfigError, type Diagnosis, messageOf, withTimeout } from "../kit/index.js";

/** A Firestore timestamp. It goes back as it came, since a `Date` would lose its microseconds. */
export interface Time {
  toMillis(): number;
}

export interface Snapshot {
  readonly exists: boolean;
  readonly readTime: Time;
  readonly updateTime?: Time;
  get(field: string): unknown;
}

export interface Query {
  where(field: string, operator: ">=" | "<", value: string): Query;
  orderBy(field: string, direction: "asc" | "desc"): Query;
  select(...fields: string[]): Query;
  offset(count: number): Query;
  limit(count: number): Query;
  get(): Promise<{ docs: Snapshot[] }>;
  count(): { get(): Promise<{ data(): { count: number } }> };
}

export interface Batch {
  create(document: object, fields: object): unknown;
  update(document: object, fields: object, precondition: object): unknown;
  delete(document: object, precondition?: object): unknown;
}

/** The part of a `Firestore`, from @google-cloud/firestore or firebase-admin, that the engine uses. */
export interface FirestoreDatabase {
  collection(path: string): Query;
  doc(path: string): object;
  getAll(...documentsThenOptions: object[]): Promise<Snapshot[]>;
  batch(): Batch;
}

/** Members of the real client that the engine can do without, so that a wrapper need not have them. */
export interface Extras {
  _settings?: { libVersion?: string };
  listCollections?(): Promise<{ id: string }[]>;
  runTransaction?<T>(
    work: (transaction: { get(count: object): Promise<{ data(): { count: number } }> }) => Promise<T>,
    options: { readOnly: true },
  ): Promise<T>;
}

/** firebase-admin adds its own version after a space. */
export function checkVersionOf(database: FirestoreDatabase): void {
  checkClientVersion("@google-cloud/firestore", (database as Extras)._settings?.libVersion?.split(" ")[0]);
}

/** gRPC status codes. */
export const STATUS = {
  cancelled: 1,
  unknown: 2,
  invalidArgument: 3,
  deadlineExceeded: 4,
  notFound: 5,
  alreadyExists: 6,
  permissionDenied: 7,
  resourceExhausted: 8,
  failedPrecondition: 9,
  aborted: 10,
  internal: 13,
  unavailable: 14,
  unauthenticated: 16,
} as const;

export function statusOf(error: unknown): unknown {
  return (error as { code?: unknown } | null | undefined)?.code;
}

const TIMEOUT_MS = 20_000;
export const NO_ANSWER = "NO_ANSWER";

/** The client takes no timeout, and by itself waits up to five minutes for each attempt at a read. */
export function withDeadline<T>(call: Promise<T>): Promise<T> {
  return withTimeout(call, TIMEOUT_MS, () => {
    throw Object.assign(new Error("Firestore did not answer."), { code: NO_ANSWER });
  });
}

/**
 * `commit()` repeats itself for up to ten minutes and does not say so, which makes a landed write look like a failed
 * precondition. The method beneath it sends once. It is not public, so a client without it is refused.
 */
export function commitOnce(batch: Batch): Promise<unknown> {
  const inner = batch as { _commit?(options: { retryCodes: number[] }): Promise<unknown> };
  if (!inner._commit) {
    throw new ConfigError(
      "Stopover cannot write safely with this Firestore client. Use a Firestore of @google-cloud/firestore 7, 8 or 9.",
    );
  }
  return inner._commit({ retryCodes: [] });
}

/**
 * An empty commit fails at once on a wrong address. A read would be retried past the deadline, and the client throws
 * an unhandled rejection if it is terminated meanwhile. Any answer will do, even a denied permission.
 */
export async function assertReachable(database: FirestoreDatabase): Promise<void> {
  try {
    await withDeadline(commitOnce(database.batch()));
  } catch (error) {
    if (statusOf(error) === STATUS.unavailable || statusOf(error) === NO_ANSWER) throw error;
  }
}

const TRANSIENT = new Set<unknown>([
  STATUS.cancelled,
  STATUS.unknown,
  STATUS.deadlineExceeded,
  STATUS.resourceExhausted,
  STATUS.aborted,
  STATUS.internal,
  STATUS.unavailable,
]);

const CHECK_ADDRESS = "Check the network, the client's host and FIRESTORE_EMULATOR_HOST.";
const CHECK_CREDENTIALS = "Give the client valid ones, or set GOOGLE_APPLICATION_CREDENTIALS.";

const BY_STATUS = new Map<unknown, string>([
  [NO_ANSWER, `Firestore did not answer within ${TIMEOUT_MS / 1000} s. ${CHECK_ADDRESS}`],
  [
    STATUS.notFound,
    "Firestore has no such database. Create it, or correct the client's projectId and databaseId.",
  ],
  [
    STATUS.permissionDenied,
    "Firestore denied permission. Enable its API in the project, and grant this account roles/datastore.user.",
  ],
  [STATUS.unauthenticated, `Firestore refused the credentials. ${CHECK_CREDENTIALS}`],
]);

const BY_MESSAGE: [RegExp, string][] = [
  [/^14 .*(No connection established|Name resolution failed)/, `Cannot reach Firestore. ${CHECK_ADDRESS}`],
  [
    /Could not load the default credentials|invalid_grant/,
    `The Firestore client has no usable credentials. ${CHECK_CREDENTIALS}`,
  ],
  [/^Unable to detect a Project Id/, "The Firestore client has no project. Give it a projectId."],
  [
    /^The client has already been terminated/,
    "The Firestore client is terminated. Give the engine an open one.",
  ],
  [
    /^9 .*requires an? .*index/,
    "Firestore lacks an index that it makes by default. Exempt no field of stopover_rows from indexing but body and head.",
  ],
  [/^9 .*Datastore Mode/i, "This database is in Datastore mode. Use a Firestore database in Native mode."],
];

export function diagnose(error: unknown): Diagnosis | undefined {
  const message =
    BY_STATUS.get(statusOf(error)) ?? BY_MESSAGE.find(([pattern]) => pattern.test(messageOf(error)))?.[1];
  if (message) return { kind: "unavailable", message };
  return TRANSIENT.has(statusOf(error)) ? { kind: "transient" } : undefined;
}
