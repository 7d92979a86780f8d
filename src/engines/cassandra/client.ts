import { type Diagnosis, messageOf } from "../kit/index.js";

interface ResultPage {
  rows?: Record<string, unknown>[];
  pageState?: string | null;
}

/** The members of a cassandra-driver `Client` that the engine uses. */
export interface CassandraClient {
  execute(query: string, params: unknown[], options: object): Promise<ResultPage>;
  batch(queries: { query: string; params: unknown[] }[], options: object): Promise<unknown>;
  metadata: object;
}

/** The most requests that one step of an operation has in flight. */
export const CONCURRENCY = 32;

const LEVELS = { quorum: 4, serial: 8 };

export type ReadLevel = keyof typeof LEVELS;

const rethrow = (): object => ({ decision: 0 });

/** Set on every request, because the client's defaults may lower a level or repeat a transaction. */
const OPTIONS = {
  prepare: true,
  consistency: LEVELS.quorum,
  serialConsistency: LEVELS.serial,
  isIdempotent: false,
  fetchSize: 5000,
  retry: { onUnavailable: rethrow, onReadTimeout: rethrow, onWriteTimeout: rethrow, onRequestError: rethrow },
};

/** Sends statements at the levels that the engine depends on. */
export class Cql {
  constructor(private readonly client: CassandraClient) {}

  async select<T>(query: string, params: unknown[], level: ReadLevel = "quorum"): Promise<T[]> {
    const rows: T[] = [];
    let pageState: string | undefined;
    do {
      const page = await this.page(query, params, { consistency: LEVELS[level], pageState });
      rows.push(...(page.rows as T[]));
      pageState = page.next;
    } while (pageState);
    return rows;
  }

  async page(
    query: string,
    params: unknown[],
    options: { consistency?: number; fetchSize?: number; pageState: string | undefined },
  ): Promise<{ rows: unknown[]; next: string | undefined }> {
    const { rows = [], pageState } = await this.client.execute(query, params, { ...OPTIONS, ...options });
    return { rows, next: pageState ?? undefined };
  }

  /** A lightweight transaction. If it is refused, `found` has the columns that its condition looked at. */
  async transact(
    query: string,
    params: unknown[],
  ): Promise<{ applied: boolean; found: Record<string, unknown> }> {
    const found = (await this.client.execute(query, params, OPTIONS)).rows?.[0] ?? {};
    return { applied: found["[applied]"] === true, found };
  }

  /** One statement many times, all within one partition. */
  async repeat(query: string, paramLists: unknown[][]): Promise<void> {
    const queries = paramLists.map((params) => ({ query, params }));
    await this.client.batch(queries, { ...OPTIONS, logged: false });
  }

  /** Without preparing it. */
  async run(query: string): Promise<unknown[]> {
    return (await this.client.execute(query, [], { ...OPTIONS, prepare: false })).rows ?? [];
  }

  isSchemaAgreed(): Promise<boolean> {
    // The client documents this method, but its typings leave it out.
    return (this.client.metadata as { checkSchemaAgreement(): Promise<boolean> }).checkSchemaAgreement();
  }
}

interface ClientError {
  name?: string;
  code?: unknown;
  isSocketError?: boolean;
  innerErrors?: Record<string, unknown> | null;
}

// Error codes of the native protocol.
const BAD_CREDENTIALS = 0x0100;
const TOO_FEW_REPLICAS = 0x1000;
const OVERLOADED = 0x1001;
const BOOTSTRAPPING = 0x1002;
const READ_TIMEOUT = 0x1200;
const READ_FAILURE = 0x1300;
const UNAUTHORIZED = 0x2100;
const INVALID = 0x2200;
const UNPREPARED = 0x2500;
/** The last three: write timeout, write failure, transaction in doubt. */
const TRANSIENT_CODES = new Set<unknown>([
  OVERLOADED,
  BOOTSTRAPPING,
  READ_TIMEOUT,
  READ_FAILURE,
  0x1100,
  0x1500,
  0x1700,
]);
const TRANSIENT_NAMES = new Set<unknown>([
  "OperationTimedOutError",
  "BusyConnectionError",
  "ContentionError",
]);

/** Other writers kept getting in the way. */
export function contentionError(): Error {
  return Object.assign(new Error("Too many writers at once."), { name: "ContentionError" });
}

/** Whether the server turned a statement down before running it. */
export function wasRefused(error: unknown): boolean {
  const code = (error as ClientError | undefined)?.code;
  return code === UNAUTHORIZED || code === INVALID;
}

/**
 * Whether a request was turned away for load before it ran. Any other "overloaded" or "unavailable" may come from the
 * commit of a transaction that the replicas have accepted.
 */
export function wasShed(error: unknown): boolean {
  const { name, code, innerErrors } = (error ?? {}) as ClientError;
  const inner = Object.values(innerErrors ?? {});
  if (name === "NoHostAvailableError") return inner.length > 0 && inner.every(wasShed);
  if (code === OVERLOADED) return /^Request breached|before it could start/.test(messageOf(error));
  return code === BOOTSTRAPPING || name === "BusyConnectionError";
}

/** Whether a read met more than the server would go through, such as tombstones. */
export function wasTooHeavy(error: unknown): boolean {
  const code = (error as ClientError | undefined)?.code;
  return code === READ_TIMEOUT || code === READ_FAILURE;
}

export function isTooLarge(error: unknown): boolean {
  return wasRefused(error) && /too (big|large)|oversized|column_value_size/i.test(messageOf(error));
}

/** The client passes on "unprepared" only when it has failed to prepare the statement again. */
export function isMissingTable(error: unknown): boolean {
  const code = (error as ClientError | undefined)?.code;
  const missing = /unconfigured table|(table|keyspace) \S+ does not exist|Unknown CF/i;
  return code === UNPREPARED || (typeof code === "number" && missing.test(messageOf(error)));
}

function unavailable(message: string): Diagnosis {
  return { kind: "unavailable", message };
}

export function diagnose(error: unknown): Diagnosis | undefined {
  const { name, code, isSocketError, innerErrors } = (error ?? {}) as ClientError;
  if (name === "NoHostAvailableError") {
    const [known] = Object.values(innerErrors ?? {}).flatMap((inner) => diagnose(inner) ?? []);
    return (
      known ??
      unavailable("Cannot reach Cassandra. Check that it is running, and the client's contactPoints.")
    );
  }
  if (name === "AuthenticationError" || code === BAD_CREDENTIALS) {
    return unavailable("Cassandra refused the credentials. Check the client's user name and password.");
  }
  if (code === UNAUTHORIZED) {
    return unavailable(
      "Cassandra denied a permission. Grant the role SELECT and MODIFY on the keyspace, and CREATE for the first use.",
    );
  }
  if (code === TOO_FEW_REPLICAS) {
    return unavailable(
      "Too few Cassandra replicas are up for a quorum. Check the nodes, and the keyspace's replication factor.",
    );
  }
  if (isMissingTable(error)) {
    return unavailable(
      "A table of Stopover's is missing in Cassandra. Restore it, or drop the others too and restart to begin empty.",
    );
  }
  const isDropped = isSocketError === true && code !== "ECONNREFUSED";
  return isDropped || TRANSIENT_CODES.has(code) || TRANSIENT_NAMES.has(name)
    ? { kind: "transient" }
    : undefined;
}
