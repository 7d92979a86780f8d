import { identifier as mysqlIdentifier, QUERY_OPTIONS } from "../../support/mysql.js";
import type { Row } from "../layouts/layout.js";
import type { MongoDb } from "../ledger/mongo-storage.js";
import type { MySqlQueryable } from "../ledger/mysql-storage.js";
import { identifier, type Queryable } from "../ledger/postgres-storage.js";
import type { SqliteLedgerDatabase } from "../ledger/sqlite-storage.js";

// Another tool's ledger, read on each database. None of these writes.

/** An application may have a large table of a ledger's name. */
export const MAX_ROWS = 100_000;
const NO_SUCH_TABLE = 1146;

function asText(record: unknown): Row {
  const textOf = (value: unknown): string | null => {
    if (value instanceof Date) return value.toISOString();
    return ["string", "number", "bigint"].includes(typeof value) ? String(value) : null;
  };
  return Object.fromEntries(
    Object.entries(record as object).map(([column, value]) => [column, textOf(value)]),
  );
}

/** `name` may start with a schema. Otherwise it is looked for as a file would find it. */
export async function readPostgresTable(
  pool: Queryable,
  name: string,
  usualSchema: string | undefined,
  searchPath: readonly string[] | undefined,
): Promise<Row[] | undefined> {
  const inSchemas = (schemas: readonly string[]): string[] =>
    schemas.map((schema) => `${identifier(schema)}.${identifier(name)}`);
  const candidates = name.includes(".")
    ? [name.split(".", 2).map(identifier).join(".")]
    : [
        ...inSchemas(usualSchema === undefined ? [] : [usualSchema]),
        ...(searchPath ? inSchemas(searchPath) : [identifier(name)]),
      ];
  for (const table of candidates) {
    if ((await pool.query("SELECT 1 WHERE to_regclass($1) IS NOT NULL", [table])).rows.length === 0) continue;
    const { rows } = await pool.query(
      `SELECT (SELECT json_object_agg(key, value) FROM json_each_text(row_to_json(t.*)))::text AS row FROM ${table} t LIMIT ${MAX_ROWS}`,
    );
    return (rows as { row: string }[]).map(({ row }) => JSON.parse(row) as Row);
  }
  return undefined;
}

export async function readMySqlTable(pool: MySqlQueryable, name: string): Promise<Row[] | undefined> {
  const table = name.split(".", 2).map(mysqlIdentifier).join(".");
  const options = { ...QUERY_OPTIONS, rowsAsArray: false, sql: `SELECT * FROM ${table} LIMIT ${MAX_ROWS}` };
  try {
    return (await pool.query(options))[0] as Row[];
  } catch (error) {
    if ((error as { errno?: number }).errno === NO_SUCH_TABLE) return undefined;
    throw error;
  }
}

export function readSqliteTable(database: SqliteLedgerDatabase, name: string): Row[] | undefined {
  if (database.prepare("SELECT 1 FROM pragma_table_info(?)").all(name).length === 0) return undefined;
  return database
    .prepare(`SELECT * FROM ${identifier(name)} LIMIT ${MAX_ROWS}`)
    .all()
    .map(asText);
}

export async function readCollection(db: MongoDb, name: string): Promise<Row[] | undefined> {
  const collection = db.collection(name, { readPreference: "primary", raw: false }) as {
    find(filter: object, options: object): { toArray(): Promise<object[]> };
  };
  const documents = await collection
    .find({}, { limit: MAX_ROWS, projection: { fileName: 1, appliedAt: 1 } })
    .toArray();
  return documents.length === 0 ? undefined : documents.map(asText);
}
