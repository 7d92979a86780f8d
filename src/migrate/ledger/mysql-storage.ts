import { ConfigError, UnavailableError } from "../../errors.js";
import { identifier, literal, nameLiteral, QUERY_OPTIONS } from "../../support/mysql.js";
import { reasonOf } from "../setup-error.js";
import {
  type ColumnTypes,
  type LedgerTables,
  MAX_NAME_CHARACTERS,
  missingTables,
  sqlStorage,
  swapThrough,
  type Value,
  type Write,
} from "./sql-storage.js";
import type { LedgerStorage, Swap } from "./storage.js";

/** A mysql2/promise pool or connection. */
export interface MySqlQueryable {
  query(options: { sql: string }): Promise<[unknown, unknown]>;
  /** Only a pool has it. A statement and its COMMIT must share a connection. */
  getConnection?(): Promise<MySqlQueryable & { release(): void }>;
}

/** Resolves to rows of text, or to the header of a write. */
type Run = (sql: string) => Promise<unknown>;

const DUPLICATE_KEY = 1062;
/** Spelt out, because completion_type changes what a plain COMMIT does. */
const COMMIT = "COMMIT AND NO CHAIN NO RELEASE";
/** UNIX_TIMESTAMP(NOW()) goes through the session's time zone, in which an hour may come twice. */
const NOW = "(TIMESTAMPDIFF(MICROSECOND, '1970-01-01 00:00:00', UTC_TIMESTAMP(6)) DIV 1000)";
// Binary columns compare by byte, and no character set converts them.
const TYPES: ColumnTypes = {
  name: `varbinary(${4 * MAX_NAME_CHARACTERS})`,
  state: "varbinary(16)",
  sequence: "bigint",
  checksum: "varbinary(255)",
  is_atomic: "tinyint",
  error: "mediumblob",
  changed_at: "bigint",
  token: "varbinary(255)",
  holder: "varbinary(255)",
  renewed_at: "bigint",
};

export function mysqlLedgerUnavailable(cause: unknown): UnavailableError {
  const remedy = "Check that it is running, and the pool's address, database, user and permissions.";
  return new UnavailableError(`Can't use the ledger in MySQL: ${reasonOf(cause)}\n${remedy}`, { cause });
}

function unavailable(cause: unknown): never {
  throw mysqlLedgerUnavailable(cause);
}

export async function rowsOf(client: MySqlQueryable, sql: string): Promise<(string | null)[][]> {
  const options = { ...QUERY_OPTIONS, rowsAsArray: true, sql };
  return (await client.query(options))[0] as (string | null)[][];
}

/** Inside whatever transaction the client has. */
function runIn(client: MySqlQueryable): Run {
  return (sql) => rowsOf(client, sql).catch(unavailable);
}

/** With autocommit off, a read would see an old snapshot, and a write would stay locked and unseen. */
function runCommitted(pool: MySqlQueryable): Run {
  return async (sql) => {
    const borrowed = await pool.getConnection?.().catch(unavailable);
    const run = runIn(borrowed ?? pool);
    try {
      await run(COMMIT);
      return await run(sql).finally(() => run(COMMIT));
    } finally {
      borrowed?.release();
    }
  };
}

function bind(value: Value): string {
  return typeof value === "string" ? literal(value) : String(value);
}

function writeBy(run: Run): Write {
  return async (sql) => {
    try {
      return ((await run(sql(bind))) as { affectedRows: number }).affectedRows > 0;
    } catch (error) {
      if (((error as Error).cause as { errno?: number } | undefined)?.errno === DUPLICATE_KEY) return false;
      throw error;
    }
  };
}

/** Creates what is missing. The names are qualified once and for all, as a file may run USE. */
async function setUp(run: Run, table: string): Promise<LedgerTables> {
  // As UTF-8 whatever the connection's character set. The LIMIT overrides sql_select_limit.
  const texts = async (expression: string, from = ""): Promise<(string | null)[]> => {
    const sql = `SELECT CONVERT(CONVERT(${expression} USING utf8mb4) USING binary) ${from} LIMIT 100`;
    return ((await run(sql)) as [string | null][]).flat();
  };
  const [database] = await texts("DATABASE()");
  if (!database)
    throw new ConfigError("MySQL has no database selected for the ledger. Give the pool a database.");
  if (
    /[^\0-\x7f]/.test(database + table) &&
    !(await texts("@@character_set_client"))[0]?.startsWith("utf8")
  ) {
    throw new ConfigError(
      "The pool's character set may garble the name of the ledger's table or database. Use ASCII names, or the charset utf8mb4.",
    );
  }
  const qualified = (name: string): string => `${identifier(database)}.${identifier(name)}`;
  const named = (name: string): string =>
    `WHERE table_schema = ${nameLiteral(database)} AND table_name = ${nameLiteral(name)}`;
  const columnsOf = (name: string): Promise<unknown[]> =>
    texts("column_name", `FROM information_schema.columns ${named(name)} ORDER BY ordinal_position`);

  const tables = { entries: qualified(table), lease: qualified(`${table}_lease`) };
  const found = { entries: await columnsOf(table), lease: await columnsOf(`${table}_lease`) };
  for (const create of missingTables("MySqlStrategy", tables, found, TYPES))
    await run(`${create} ENGINE = InnoDB ROW_FORMAT = DYNAMIC`);
  const [engine] = await texts("engine", `FROM information_schema.tables ${named(table)}`);
  if (engine !== "InnoDB") {
    throw new ConfigError(
      `The ledger ${tables.entries} is not an InnoDB table, so it can't roll back with a file. Alter it to ENGINE = InnoDB.`,
    );
  }
  return tables;
}

/** Every call commits on `pool`. `swapIn` writes through a client, inside its transaction. */
export async function mysqlStorage(
  pool: MySqlQueryable,
  table: string,
): Promise<LedgerStorage & { swapIn(client: MySqlQueryable): Swap }> {
  const run = runCommitted(pool);
  const tables = await setUp(run, table);
  return {
    ...sqlStorage({
      ...tables,
      now: NOW,
      select: async (sql) => (await run(sql(bind))) as (string | null)[][],
      write: writeBy(run),
    }),
    swapIn: (client) => swapThrough(writeBy(runIn(client)), tables),
  };
}
