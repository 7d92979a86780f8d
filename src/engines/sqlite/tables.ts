import { ConfigError, foreignDataError, type StorageArea, StorageFormatError } from "../kit/index.js";
import type { SqliteDatabase } from "./database.js";

export const ROW_TABLES: Record<StorageArea, string> = {
  documents: "stopover_documents",
  locks: "stopover_migration_locks",
  records: "stopover_migration_checkpoints",
};
export const ENTRIES = "stopover_index_entries";
export const CLAIMS = "stopover_index_entries_claims";
/**
 * Rows are kept in key order, so that a batch changes few pages. But SQLite reads all of each such row that a
 * search passes, so a long body is kept here, and the row's own is empty.
 */
export const LONG_BODIES = "stopover_long_bodies";
export const MAX_INLINE_LENGTH = 2000;

const STAMP_COLUMNS = "collection, stamp, key";
const MAX_OTHER_NAMES = 500;

interface Table {
  name: string;
  columns: string[];
  primaryKey: string;
  holdsRows?: boolean;
}

const TABLES: Table[] = [
  ...Object.values(ROW_TABLES).map((name) => ({
    name,
    columns: ["collection", "key", "token", "stamp", "entries", "body"],
    primaryKey: "collection, key",
    holdsRows: true,
  })),
  { name: LONG_BODIES, columns: ["collection", "key", "body"], primaryKey: "collection, key" },
  {
    name: ENTRIES,
    columns: ["collection", "name", "value", "key"],
    primaryKey: "collection, name, value, key",
  },
  { name: CLAIMS, columns: ["collection", "name", "value", "key"], primaryKey: "collection, name, value" },
];

function definitionOf({ name, columns, primaryKey, holdsRows }: Table): string {
  const fields = columns.map((column) => `${column} TEXT NOT NULL`).join(", ");
  const table = `CREATE TABLE IF NOT EXISTS ${name} (${fields}, PRIMARY KEY (${primaryKey}))`;
  if (name === LONG_BODIES) return `${table};`;
  if (!holdsRows) return `${table} WITHOUT ROWID;`;
  return `${table} WITHOUT ROWID; CREATE INDEX IF NOT EXISTS ${name}_stamp ON ${name} (${STAMP_COLUMNS});`;
}

function namesFrom(database: SqliteDatabase, sql: string, ...values: string[]): string[] {
  return (database.prepare(sql).all(...values) as { name: string }[]).map(({ name }) => name);
}

/** Writes only if a table is missing, so that a read-only database opens. */
export function createTables(database: SqliteDatabase): void {
  const { encoding } = database.prepare("PRAGMA encoding").get() as { encoding: string };
  if (encoding !== "UTF-8") {
    throw new StorageFormatError(
      `This SQLite database is encoded as ${encoding}, which orders text differently. Use a UTF-8 database.`,
    );
  }
  const missing = TABLES.filter(({ name, columns }) => {
    const found = namesFrom(database, "SELECT name FROM pragma_table_info(?) ORDER BY cid", name);
    if (found.length === 0) return true;
    if (found.join() === columns.join()) return false;
    throw foreignDataError(`The table ${name}`, "Use another database file");
  });
  if (missing.length > 0)
    database.transaction(() => database.exec(missing.map(definitionOf).join("\n"))).immediate();
}

/** An index's columns, each with its collation unless that compares bytes. */
const INDEX_COLUMNS = `SELECT x.name || iif(upper(x.coll) = 'BINARY', '', ' COLLATE ' || x.coll) AS name
  FROM pragma_index_list(?) i, pragma_index_xinfo(i.name) x WHERE x.key AND NOT i.partial`;

/** Refuses tables that were hidden, or changed so that rows could be missed or taken for each other. */
export function checkTables(database: SqliteDatabase): void {
  const temporary = namesFrom(database, "SELECT lower(name) AS name FROM sqlite_temp_master");
  for (const { name, primaryKey, holdsRows } of TABLES) {
    if (temporary.includes(name)) {
      throw new ConfigError(
        `The SQLite table ${name} is hidden by a temporary table or view on the engine's handle. Drop that one.`,
      );
    }
    const requireIndex = (title: string, columns: string, condition: string): void => {
      const found = namesFrom(database, `${INDEX_COLUMNS} AND ${condition} ORDER BY x.seqno`, name);
      if (found.join(", ") === columns) return;
      throw new ConfigError(
        `The SQLite table ${name} is gone, is a view, or lacks ${title} on (${columns}) with the collation BINARY, so rows could be missed. Restore it as Stopover created it.`,
      );
    };
    requireIndex("its primary key", primaryKey, "i.origin = 'pk'");
    if (holdsRows) requireIndex(`the full index ${name}_stamp`, STAMP_COLUMNS, `i.name = '${name}_stamp'`);
  }
}

/** The database's tables and views, but for the engine's and SQLite's own. */
export function otherTableNames(database: SqliteDatabase): string[] {
  return namesFrom(
    database,
    `SELECT name FROM sqlite_master WHERE type IN ('table', 'view') AND name NOT GLOB 'sqlite_*'
      ORDER BY name LIMIT ${MAX_OTHER_NAMES}`,
  ).filter((name) => !TABLES.some((table) => table.name === name));
}
