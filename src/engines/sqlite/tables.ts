import { foreignDataError, type StorageArea, StorageFormatError } from "../kit/index.js";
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
  return `${table} WITHOUT ROWID; CREATE INDEX IF NOT EXISTS ${name}_stamp ON ${name} (collection, stamp, key);`;
}

/** Writes only if a table is missing, so that a read-only database opens. */
export function createTables(database: SqliteDatabase): void {
  const { encoding } = database.prepare("PRAGMA encoding").get() as { encoding: string };
  if (encoding !== "UTF-8") {
    throw new StorageFormatError(
      `This SQLite database is encoded as ${encoding}, which orders text differently. Use a UTF-8 database.`,
    );
  }
  const columnsOf = database.prepare("SELECT name FROM pragma_table_info(?) ORDER BY cid");
  const missing = TABLES.filter(({ name, columns }) => {
    const found = (columnsOf.all(name) as { name: string }[]).map((column) => column.name);
    if (found.length === 0) return true;
    if (found.join() === columns.join()) return false;
    throw foreignDataError(`The table ${name}`, "Use another database file");
  });
  if (missing.length > 0)
    database.transaction(() => database.exec(missing.map(definitionOf).join("\n"))).immediate();
}
