import {
  CLAIMS_SUFFIX,
  ConfigError,
  foreignDataError,
  quote,
  SQL_TABLE_OPTIONS,
  sqlTableNames,
  type SqlTableOptions,
  type SqlTables,
  StorageFormatError,
  utf8Length,
} from "../kit/index.js";
import { identifier, type Run } from "./client.js";

/** Where the engine keeps its tables. */
export interface PostgresTableOptions extends SqlTableOptions {
  /** Created if it is missing. By default, the first schema on the connection's search path. */
  schema?: string;
}

export const TABLE_OPTIONS = ["schema", ...SQL_TABLE_OPTIONS];

/** Each table's quoted and qualified name. */
export type Tables = SqlTables;

/**
 * The stamp index has this collation and the primary key has "C". They order alike, but to the planner neither
 * index can stand in for the other, so finding outdated rows never walks over current ones.
 */
export const STAMP_COLLATION = 'COLLATE "POSIX"';

const MAX_IDENTIFIER_BYTES = 63;
const MAX_LISTED_TABLES = 500;
const SET_UP_LOCK = 0x73746f70;
const ROW_COLUMNS = ["collection", "key", "token", "stamp", "entries", "body"];
const ENTRY_COLUMNS = ["collection", "name", "value", "key"];

// Postgres cuts a long name short without an error, and two tables could end up as one.
function flawOf(name: unknown, maxBytes = MAX_IDENTIFIER_BYTES - CLAIMS_SUFFIX.length): string | undefined {
  const isValid =
    typeof name === "string" && name !== "" && !name.includes("\0") && utf8Length(name) <= maxBytes;
  return isValid ? undefined : `a name of 1 to ${maxBytes} bytes`;
}

/** The tables' names, and how to create them. */
export class Layout {
  readonly tables: Tables;
  readonly #names: Tables;
  readonly #schema: string | undefined;

  constructor(options: PostgresTableOptions) {
    this.#names = sqlTableNames("postgresEngine", options, flawOf);
    // Indexes share the tables' namespace, and IF NOT EXISTS would pass over a clash.
    const names = Object.values(this.#names).flatMap((name) => [name, `${name}_stamp`, `${name}_pkey`]);
    if (new Set(names).size < names.length) {
      throw new ConfigError(
        "Two table options of postgresEngine name the same table or index. Give each its own name.",
      );
    }
    if (options.schema !== undefined) {
      const flaw = flawOf(options.schema, MAX_IDENTIFIER_BYTES);
      if (flaw) throw new ConfigError(`The option schema of postgresEngine must be ${flaw}.`);
      this.#schema = identifier(options.schema);
    }
    const prefix = this.#schema ? `${this.#schema}.` : "";
    this.tables = { ...this.#names };
    for (const role of this.#roles()) this.tables[role] = prefix + identifier(this.#names[role]);
  }

  /** Runs DDL only if a table is missing, so that a user without CREATE can work. */
  async create(run: Run): Promise<void> {
    const roles = this.#roles();
    const found = await run<{ columns: string | null; encoding: string; schema: string | null }>({
      text: `SELECT current_setting('server_encoding') AS encoding, to_regnamespace($2)::text AS schema,
          (SELECT coalesce(string_agg(attname, ',' ORDER BY attnum) FILTER (WHERE attnum > 0), '') FROM pg_attribute
            WHERE attrelid = to_regclass(name) AND NOT attisdropped GROUP BY attrelid) AS columns
        FROM unnest($1::text[]) WITH ORDINALITY AS t(name, place) ORDER BY place`,
      values: [roles.map((role) => this.tables[role]), this.#schema ?? null],
    });
    const { encoding = "", schema } = found[0] ?? {};
    if (encoding !== "UTF8" && encoding !== "SQL_ASCII") {
      throw new StorageFormatError(
        `This Postgres database is encoded as ${encoding}, which cannot hold all text. Use a database created with ENCODING 'UTF8'.`,
      );
    }
    const missing = roles.filter((role, place) => {
      const columns = found[place]?.columns;
      if (typeof columns !== "string") return true;
      if (columns === columnsOf(role).join()) return false;
      throw foreignDataError(
        `The table ${quote(this.#names[role])}`,
        "Give postgresEngine another schema or table names",
      );
    });
    if (missing.length === 0) return;
    // One query is one transaction. IF NOT EXISTS alone fails when two sessions create a table at once.
    const statements = [`SELECT pg_advisory_xact_lock(${SET_UP_LOCK})`];
    if (this.#schema && !schema) statements.push(`CREATE SCHEMA IF NOT EXISTS ${this.#schema}`);
    await run({ text: [...statements, ...missing.map((role) => this.#definitionOf(role))].join(";\n") });
  }

  /** The database's other tables, the nearest first. One that the search path does not find has its schema. */
  async others(run: Run): Promise<string[]> {
    const found = await run<{ name: string }>({
      text: `SELECT CASE WHEN pg_table_is_visible(c.oid) THEN relname::text ELSE nspname || '.' || relname END AS name
        FROM pg_class c JOIN pg_namespace n ON n.oid = relnamespace
        WHERE relkind IN ('r', 'p') AND NOT relispartition AND relname <> ALL($1::text[])
          AND nspname !~ '^pg_' AND nspname <> 'information_schema'
        ORDER BY (nspname = ANY(current_schemas(false)) OR n.oid = to_regnamespace($2)) IS TRUE DESC, 1
        LIMIT ${MAX_LISTED_TABLES}`,
      values: [Object.values(this.#names), this.#schema ?? null],
    });
    return found.map(({ name }) => name);
  }

  #roles(): (keyof Tables)[] {
    return Object.keys(this.#names) as (keyof Tables)[];
  }

  #definitionOf(role: keyof Tables): string {
    const table = this.tables[role];
    const columns = columnsOf(role).map((column) => `${column} text COLLATE "C" NOT NULL`);
    const create = (primaryKey: string): string =>
      `CREATE TABLE IF NOT EXISTS ${table} (${columns.join(", ")}, PRIMARY KEY (${primaryKey}))`;
    if (role === "entries") return create("collection, name, value, key");
    if (role === "claims") return create("collection, name, value");
    const indexed = ["collection", "stamp", "key"].map((column) => `${column} ${STAMP_COLLATION}`);
    return `${create("collection, key")};
      CREATE INDEX IF NOT EXISTS ${identifier(`${this.#names[role]}_stamp`)} ON ${table} (${indexed.join(", ")})`;
  }
}

function columnsOf(role: keyof Tables): string[] {
  return role === "entries" || role === "claims" ? ENTRY_COLUMNS : ROW_COLUMNS;
}
