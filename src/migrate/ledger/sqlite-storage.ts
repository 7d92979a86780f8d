import { codeOf, StopoverError, UnavailableError } from "../../errors.js";
import { reasonOf } from "../setup-error.js";
import { identifier } from "./postgres-storage.js";
import {
  type ColumnTypes,
  type LedgerTables,
  missingTables,
  type Sql,
  sqlStorage,
  type Value,
} from "./sql-storage.js";
import type { LedgerStorage } from "./storage.js";

interface Statement {
  run(...values: unknown[]): { changes: number };
  all(...values: unknown[]): unknown[];
}

/** The part of a better-sqlite3 database that the ledger uses. */
export interface SqliteLedgerDatabase {
  prepare(sql: string): Statement;
}

const NOW = "CAST(round((julianday('now') - 2440587.5) * 86400000) AS INTEGER)";
const TYPES: ColumnTypes = {
  name: "TEXT",
  state: "TEXT",
  sequence: "INTEGER",
  checksum: "TEXT",
  is_atomic: "INTEGER",
  error: "TEXT",
  changed_at: "INTEGER",
  token: "TEXT",
  holder: "TEXT",
  renewed_at: "INTEGER",
};

/** A file may make a temporary table of the same name. */
function qualified(name: string): string {
  return `main.${identifier(name)}`;
}

export function isBusy(error: unknown): boolean {
  return codeOf(error)?.startsWith("SQLITE_BUSY") ?? false;
}

function explained(cause: unknown): Error {
  if (cause instanceof StopoverError) return cause;
  const remedy = isBusy(cause)
    ? "Another connection is writing. Try again, or raise the database's option timeout."
    : "Check that the database is open, and that its file and folder may be written.";
  return new UnavailableError(`Can't use the ledger in SQLite: ${reasonOf(cause)}\n${remedy}`, { cause });
}

/** Writes only if a table is missing, so that a read-only database opens. */
function setUp(database: SqliteLedgerDatabase, table: string, tables: LedgerTables): void {
  const describe = database.prepare("SELECT name FROM pragma_table_info(?, 'main') ORDER BY cid");
  const columnsOf = (name: string): string[] =>
    (describe.all(name) as { name: string }[]).map((column) => column.name);
  const found = { entries: columnsOf(table), lease: columnsOf(`${table}_lease`) };
  // A row id would change last_insert_rowid(), which belongs to the application.
  for (const create of missingTables("SqliteStrategy", tables, found, TYPES))
    database.prepare(`${create} WITHOUT ROWID`).run();
}

/** It opens no transaction, so a write joins the one that the connection has. */
export function sqliteStorage(database: SqliteLedgerDatabase, table: string): LedgerStorage {
  const tables = { entries: qualified(table), lease: qualified(`${table}_lease`) };
  let isSetUp = false;
  const ensureSetUp = (): void => {
    if (!isSetUp) setUp(database, table, tables);
    isSetUp = true;
  };
  const execute = <Method extends keyof Statement>(
    method: Method,
    sql: Sql,
  ): ReturnType<Statement[Method]> => {
    ensureSetUp();
    const values: Value[] = [];
    const text = sql((value) => {
      values.push(value);
      return "?";
    });
    return database.prepare(text)[method](...values) as ReturnType<Statement[Method]>;
  };

  try {
    ensureSetUp();
  } catch (error) {
    // Another process may be in the middle of a long file. The first call that gets through sets up.
    if (!isBusy(error)) throw explained(error);
  }

  const storage = sqlStorage({
    ...tables,
    now: NOW,
    async select(sql) {
      try {
        const rows = execute("all", sql) as Record<string, Value | bigint>[];
        return rows.map((row) => Object.values(row).map((value) => value?.toString() ?? null));
      } catch (error) {
        throw explained(error);
      }
    },
    async write(sql) {
      try {
        return execute("run", sql).changes > 0;
      } catch (error) {
        if (codeOf(error) === "SQLITE_CONSTRAINT_PRIMARYKEY") return false;
        throw explained(error);
      }
    },
  });
  return {
    ...storage,
    acquire: (ttlMs) =>
      storage.acquire(ttlMs).catch((error: unknown) => {
        if (isBusy((error as Error).cause)) return undefined;
        throw error;
      }),
  };
}
