import { codeOf, type Diagnosis, ignore, KeyedQueue, messageOf } from "../kit/index.js";

/** The part of a pg pool or client that the engine uses. */
export interface PostgresClient {
  query(text: string, values?: unknown[]): Promise<{ rows: unknown[] }>;
}

/** A statement with its values. */
export interface Statement {
  text: string;
  values?: unknown[];
}

export type Run = <T>(statement: Statement) => Promise<T[]>;

interface Pool {
  totalCount: number;
  listenerCount?(event: string): number;
  on?(event: string, listener: () => void): unknown;
}

/** Every operation is one statement, so none needs a connection of its own, and PgBouncer works. */
export function runnerFor(client: PostgresClient): Run {
  const run: Run = async <T>({ text, values }: Statement) => (await client.query(text, values)).rows as T[];
  if (!("totalCount" in client)) {
    // pg deprecates sending a query to a client that is still busy.
    const queue = new KeyedQueue();
    return (statement) => queue.run("", () => run(statement));
  }
  // The pool replaces an idle connection that breaks, but with no listener it ends the process first.
  const pool = client as Pool;
  if (pool.listenerCount?.("error") === 0) pool.on?.("error", ignore);
  return run;
}

export function identifier(name: string): string {
  return `"${name.replaceAll('"', '""')}"`;
}

/** Collects the values of a statement while its text is built. */
export class Parameters {
  readonly values: unknown[] = [];

  bind(value: unknown, type: string): string {
    return `$${this.values.push(value)}::${type}`;
  }

  /**
   * A value that the planner cannot see. A migration makes the statistics wrong at once, and a plan that trusts
   * them may read a whole collection for one batch.
   */
  hide(value: unknown, type = "text"): string {
    return `(SELECT ${this.bind(value, type)})`;
  }
}

/** The server has rolled the statement back, and it may well succeed next time. */
export const ROLLED_BACK = new Set(["23505", "40001", "40P01", "53300", "55P03", "57014"]);

const TRANSIENT = new Set([
  "23505", // two writers raced for a unique claim; the next attempt sees the winner
  "40001", // serialization failure
  "40P01", // deadlock
  "53300", // too many connections
  "55P03", // lock timeout
  "57014", // statement timeout
  "57P01", // shut down
  "57P02", // crashed
  "57P03", // starting up
]);

const REMEDIES = new Map([
  ["28P01", "refused the password. Check the client's user and password"],
  ["28000", "refused this user. Check the client's user, and pg_hba.conf"],
  ["3D000", "has no such database. Create it, or correct the client's database name"],
  ["3F000", "has no schema to create the tables in. Pass the engine's schema option"],
  ["42501", "denied permission. Grant this user CREATE on the schema, and full access to Stopover's tables"],
  ["42P01", "no longer has Stopover's tables. Restore them, or restart to begin with empty ones"],
  ["25006", "is read-only. Connect to the primary"],
  ["53100", "has a full disk. Free some space"],
]);

// pg gives its own errors no code.
const CLIENT_ERRORS = /^(Connection terminated|Query read timeout|timeout exceeded when trying to connect)/;

/** Whether row-level security refused a row's new content. The code is that of any missing permission. */
export function isPolicyViolation(error: unknown): boolean {
  return codeOf(error) === "42501" && (error as { routine?: unknown }).routine === "ExecWithCheckOptions";
}

export function diagnose(error: unknown): Diagnosis | undefined {
  if (isPolicyViolation(error)) {
    return {
      kind: "unavailable",
      message:
        "Postgres refused a write under row-level security. Turn that off on Stopover's tables, or connect as a role with BYPASSRLS (42501).",
    };
  }
  const code = codeOf(error) ?? "";
  const remedy = REMEDIES.get(code);
  if (remedy) return { kind: "unavailable", message: `Postgres ${remedy} (${code}).` };
  if (messageOf(error).startsWith("SASL:")) {
    return {
      kind: "unavailable",
      message: "Postgres asks for a password. Check the client's user and password.",
    };
  }
  if (/^Client .* is not queryable|^Cannot use a pool after/.test(messageOf(error))) {
    return {
      kind: "unavailable",
      message:
        "The Postgres client is closed or has lost its connection. Give the engine an open pg.Pool, which reconnects by itself.",
    };
  }
  const isTransient = TRANSIENT.has(code) || code.startsWith("08") || CLIENT_ERRORS.test(messageOf(error));
  return isTransient ? { kind: "transient", unapplied: ROLLED_BACK.has(code) } : undefined;
}
