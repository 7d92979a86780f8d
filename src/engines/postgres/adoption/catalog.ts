import type { AdoptEntry } from "../../kit/adoption/index.js";
import { ConfigError, codeOf, quote, utf8Length } from "../../kit/index.js";
import type { Run } from "../client.js";

/** The names of an `adopt` entry. */
export interface Names {
  table: string;
  key: string;
  column: string;
}

/** An adopted table. Its names and types are ready for use in a statement, in which the table is called `t`. */
export interface Shape extends Names {
  keyType: string;
  columnType: "json" | "jsonb";
  /** Whether ON CONFLICT can name the key, which a deferrable constraint does not allow. */
  isKeyImmediate: boolean;
}

interface Column {
  name: string;
  type: string;
  mayBeNull: string;
  canRead: string;
  /** `null` if it is not unique. */
  isImmediate: string | null;
}

const MAX_IDENTIFIER_BYTES = 63;
const DENIED = "42501";

function identifier(name: string): string {
  return `"${name.replaceAll('"', '""')}"`;
}

// Postgres would cut a longer name short, and might then find another table.
function isName(name: string): boolean {
  return (
    name !== "" && !name.includes("\0") && name.isWellFormed() && utf8Length(name) <= MAX_IDENTIFIER_BYTES
  );
}

/** A dot may be part of a name, or follow the schema's. These are all the readings of a table option, in SQL. */
function readingsOf(table: string): string[] {
  const readings = [[table]];
  for (const { index } of table.matchAll(/\./g))
    readings.push([table.slice(0, index), table.slice(index + 1)]);
  const quoted = /^(?:("(?:[^"]|"")+"|[^".]+)\.)?("(?:[^"]|"")+"|[^".]+)$/.exec(table)?.slice(1) ?? [];
  const unquote = (part: string): string => part.replace(/^"(.*)"$/s, "$1").replaceAll('""', '"');
  if (quoted.length > 0) readings.push(quoted.filter(Boolean).map(unquote));
  return readings.filter((parts) => parts.every(isName)).map((parts) => parts.map(identifier).join("."));
}

export function namesOf({ options, refuse }: AdoptEntry): Names {
  const { table, key, column } = options;
  const expected = `a name of 1 to ${MAX_IDENTIFIER_BYTES} bytes`;
  if (typeof table !== "string" || table.length > 300 || readingsOf(table).length === 0)
    return refuse("table", `${expected}, with or without its schema`);
  if (typeof key !== "string" || !isName(key)) return refuse("key", expected);
  if (typeof column !== "string" || !isName(column)) return refuse("column", expected);
  return { table, key, column };
}

function refusal({ table }: Names, problem: string): ConfigError {
  return new ConfigError(`Cannot adopt the Postgres table ${quote(table)}: ${problem}`);
}

async function findTable(run: Run, names: Names): Promise<string> {
  const found = await run<{ name: string; kind: string }>({
    text: `SELECT DISTINCT format('%I.%I', nspname, relname) AS name, relkind::text AS kind
      FROM unnest($1::text[]) reading JOIN pg_class c ON c.oid = to_regclass(reading)
      JOIN pg_namespace n ON n.oid = relnamespace`,
    values: [readingsOf(names.table)],
  }).catch((error: unknown) => {
    if (codeOf(error) !== DENIED) throw error;
    throw refusal(names, "this user has no permission for its schema. Grant USAGE on the schema.");
  });
  const [table, other] = found;
  if (!table) {
    throw refusal(
      names,
      'it does not exist. Check the database and the spelling, capitals included, and name its schema, as in "app.users", unless that is on the search path.',
    );
  }
  if (other)
    throw refusal(
      names,
      `it may mean ${quote(table.name)} or ${quote(other.name)}. Put each part in double quotes.`,
    );
  if (table.kind !== "r" && table.kind !== "p")
    throw refusal(names, "it is a view or another kind of relation. Name the table that holds the rows.");
  return table.name;
}

/** Reads the catalog, and refuses a table whose rows cannot be read and told apart. */
export async function describeTable(run: Run, names: Names): Promise<Shape> {
  const table = await findTable(run, names);
  // All is text, so that the client's own type parsers play no part.
  const columns = await run<Column>({
    text: `SELECT attname::text AS name, format_type(atttypid, -1) AS type, (NOT attnotnull)::text AS "mayBeNull",
        has_column_privilege(attrelid, attnum, 'SELECT')::text AS "canRead",
        (SELECT bool_and(indimmediate)::text FROM pg_index WHERE indrelid = attrelid AND indisunique AND indisvalid
          AND indnkeyatts = 1 AND indkey[0] = attnum AND indpred IS NULL) AS "isImmediate"
      FROM pg_attribute WHERE attrelid = $1::regclass AND attnum > 0 AND NOT attisdropped ORDER BY attnum`,
    values: [table],
  });
  const [key, column] = [names.key, names.column].map((wanted) => {
    const found = columns.find(({ name }) => name === wanted);
    if (found?.canRead === "true") return found;
    if (found)
      throw refusal(
        names,
        `this user has no permission to read ${quote(wanted)}. Grant SELECT on the table.`,
      );
    const known = columns.map(({ name }) => quote(name)).join(", ");
    throw refusal(names, `it has no column ${quote(wanted)}. Its columns are ${known}.`);
  }) as [Column, Column];
  if (column.type !== "json" && column.type !== "jsonb") {
    throw refusal(
      names,
      `the column ${quote(column.name)} has the type ${quote(column.type)}. Name a json or jsonb column.`,
    );
  }
  if (key.isImmediate === null || key === column) {
    throw refusal(
      names,
      `the key ${quote(key.name)} is not unique. Name the primary key, or another column with a unique index on it alone.`,
    );
  }
  const shape: Shape = {
    table,
    key: identifier(key.name),
    column: identifier(column.name),
    keyType: key.type,
    columnType: column.type,
    isKeyImmediate: key.isImmediate === "true",
  };
  const unkeyed = `SELECT 1 FROM ${table} t WHERE t.${shape.key} IS NULL LIMIT 1`;
  if (key.mayBeNull === "true" && (await run({ text: unkeyed })).length > 0)
    throw refusal(
      names,
      `the key ${quote(key.name)} is NULL in some rows. Fill it in, or name the primary key.`,
    );
  return shape;
}

export async function checkWritable(run: Run, names: Names, { table }: Shape): Promise<void> {
  const [found] = await run<{ canUpdate: string; isGenerated: string }>({
    text: `SELECT has_column_privilege(attrelid, attnum, 'UPDATE')::text AS "canUpdate",
        (attgenerated <> '')::text AS "isGenerated" FROM pg_attribute WHERE attrelid = $1::regclass AND attname = $2`,
    values: [table, names.column],
  });
  if (found?.isGenerated === "true")
    throw refusal(
      names,
      `the column ${quote(names.column)} is generated. Name the column that it is made from.`,
    );
  if (found?.canUpdate !== "true")
    throw refusal(
      names,
      `this user has no permission to change ${quote(names.column)}. Grant UPDATE on that column.`,
    );
}
