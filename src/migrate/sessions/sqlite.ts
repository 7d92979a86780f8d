import { quoteAll } from "../../support/text.js";
import { isBusy } from "../ledger/sqlite-storage.js";
import type { Swap } from "../ledger/storage.js";
import { type LockOptions, LockWaits } from "./lock-waits.js";
import { ENDED_TRANSACTION, LEFT_OPEN, type Session, type SessionRequest, type Sessions } from "./session.js";

/** The settings of a connection that a file is likely to change, and that change what a write does. */
const PRAGMAS = [
  "foreign_keys",
  "legacy_alter_table",
  "recursive_triggers",
  "ignore_check_constraints",
  "writable_schema",
  "query_only",
  "synchronous",
  "busy_timeout",
];
const SAVEPOINT = "stopover_file";
const OWN_TRANSACTION = "Use client.transaction(), or opt out with `export const transaction = false`.";
const DROPS_TABLE = /\bDROP\s+TABLE\b|\bforeign_keys\s*[=(]\s*["']?(?:off|0|false|no)\b/i;

/** The part of a better-sqlite3 database that the strategy uses. */
export interface SqliteStrategyDatabase {
  readonly inTransaction: boolean;
  prepare(sql: string): {
    run(...values: unknown[]): { changes: number };
    all(...values: unknown[]): unknown[];
  };
  exec(sql: string): unknown;
}

/** SQLite has one connection to give, so what a file sets on it is put back. */
export function sqliteSessions(
  database: SqliteStrategyDatabase,
  swap: () => Swap,
  options: LockOptions,
): Sessions {
  const rows = (sql: string): string[][] =>
    database
      .prepare(sql)
      .all()
      .map((row) => Object.values(row as object).map(String));
  const pragma = (name: string): string => rows(`PRAGMA ${name}`)[0]?.[0] ?? "0";
  const orphans = (): string[] => rows("PRAGMA foreign_key_check").map(([table = ""]) => table);
  /** It fails once the transaction has ended, even if another has begun. */
  const releaseSavepoint = (): boolean => {
    try {
      database.exec(`RELEASE ${SAVEPOINT}`);
      return true;
    } catch {
      return false;
    }
  };
  const noteEnded = (request: SessionRequest): Promise<void> => {
    if (database.inTransaction) database.exec("ROLLBACK");
    return request.noteLasting(ENDED_TRANSACTION);
  };

  const open = async (
    request: SessionRequest,
    work: (
      session: Session,
      send: (sql: string) => Promise<unknown>,
      assertNoOrphans: () => void,
    ) => Promise<void>,
  ): Promise<void> => {
    if (database.inTransaction)
      throw new Error("the database is in a transaction of the application. End that first.");
    const waits = new LockWaits(options, request, { look: async () => undefined, isLockTimeout: isBusy });
    const send = (sql: string): Promise<unknown> => {
      const attempt = (): Promise<unknown> => waits.watch(async () => database.exec(sql), { givesUp: true });
      return database.inTransaction ? Promise.resolve().then(() => database.exec(sql)) : waits.retry(attempt);
    };
    const before = PRAGMAS.map((name) => [name, pragma(name)] as const);
    // A table is changed by copying and dropping it. With foreign keys on, that deletes the rows that refer to it,
    // and in a transaction they can't be switched off. Other tools' drivers have them off from the start.
    const { step, source } = request;
    const mayDrop = step.takesKnex
      ? step.wantsTransaction
      : (step.statements?.map(({ text }) => text) ?? [source ?? ""]).some((text) => DROPS_TABLE.test(text));
    const isGuarded = mayDrop && pragma("foreign_keys") === "1";
    try {
      if (waits.timeoutMs > 0) database.exec(`PRAGMA busy_timeout = ${waits.timeoutMs}`);
      if (isGuarded) database.exec("PRAGMA foreign_keys = OFF");
      const known = isGuarded ? orphans().length : 0;
      const assertNoOrphans = (): void => {
        const tables = isGuarded ? orphans() : [];
        if (tables.length <= known) return;
        throw new Error(
          `it leaves rows in ${quoteAll([...new Set(tables)])} that refer to none. Foreign keys are off while a file may drop a table, so delete or change those rows in the file.`,
        );
      };
      const session: Session = {
        isTransaction: false,
        added: { client: database },
        execute: ({ text }) => send(text),
      };
      await work(session, send, assertNoOrphans);
    } finally {
      if (database.inTransaction as boolean) database.exec("ROLLBACK");
      for (const [name, value] of before)
        if (pragma(name) !== value) database.exec(`PRAGMA ${name} = ${value}`);
    }
  };

  return {
    plain: (request, work) =>
      open(request, async (session, _send, assertNoOrphans) => {
        await work(session);
        if (database.inTransaction) throw new Error(LEFT_OPEN);
        assertNoOrphans();
      }),
    transaction: (request, work, record) =>
      open(request, async (session, send, assertNoOrphans) => {
        // With every lock in hand, nothing later has to wait.
        await send("BEGIN EXCLUSIVE");
        database.exec(`SAVEPOINT ${SAVEPOINT}`);
        try {
          await work({ ...session, isTransaction: true });
        } catch (cause) {
          // One of a SQL file's statements may have rolled it back, and none has run since.
          if (!request.step.statements && !releaseSavepoint()) await noteEnded(request);
          if (!/cannot start a transaction within/.test(String(cause))) throw cause;
          throw new Error(`it began a transaction inside the file's own. ${OWN_TRANSACTION}`, { cause });
        }
        if (!releaseSavepoint()) {
          await noteEnded(request);
          throw new Error(
            `the file's transaction ended before it did, as by COMMIT or OR ROLLBACK. ${OWN_TRANSACTION}`,
          );
        }
        assertNoOrphans();
        await record(swap());
        database.exec("COMMIT");
      }),
  };
}
