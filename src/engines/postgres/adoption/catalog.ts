import type { AdoptEntry } from "../../kit/adoption/index.js";
import { type ConfigError, codeOf, quote, utf8Length } from "../../kit/index.js";
import { identifier, Parameters, type Run } from "../client.js";
import { checkDistinct, checkVisible, survey } from "../completeness.js";
import { findRules } from "../obstacles.js";
import type { Obstacle } from "../policies.js";
import { checkSession } from "../server.js";
import { checkReadable, type Column, columnsOf, operatorOf, refusal } from "./columns.js";
import { Match, type Term, termsOf } from "./match.js";
import { type Upkeep, upkeepOf } from "./upkeep.js";

/** The names of an `adopt` entry. */
export interface Names extends Pick<AdoptEntry, "bump" | "touch"> {
  table: string;
  key: string;
  column: string;
  match: Term[];
}

/** An adopted table. Its names and types are ready for use in a statement, in which the table is called `t`. */
export interface Shape {
  /** As the entry has it, for messages. */
  name: string;
  table: string;
  key: string;
  column: string;
  keyType: string;
  columnType: "json" | "jsonb";
  /** Whether ON CONFLICT can name the key, which a deferrable constraint does not allow. */
  isKeyImmediate: boolean;
  keyOperator: (operator: string) => string;
  match: Match;
  upkeep: Upkeep[];
}

const MAX_IDENTIFIER_BYTES = 63;
const DENIED = "42501";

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

export function namesOf(entry: AdoptEntry): Names {
  const { options, refuse, bump, touch } = entry;
  const { table, key, column } = options;
  const expected = `a name of 1 to ${MAX_IDENTIFIER_BYTES} bytes`;
  if (typeof table !== "string" || table.length > 300 || readingsOf(table).length === 0)
    return refuse("table", `${expected}, with or without its schema`);
  if (typeof key !== "string" || !isName(key)) return refuse("key", expected);
  if (typeof column !== "string" || !isName(column)) return refuse("column", expected);
  return { table, key, column, match: termsOf(entry), bump, touch };
}

async function findTable(run: Run, name: string): Promise<string> {
  const found = await run<{ name: string; kind: string }>({
    text: `SELECT DISTINCT format('%I.%I', nspname, relname) AS name, relkind::text AS kind
      FROM unnest($1::text[]) reading JOIN pg_class c ON c.oid = to_regclass(reading)
      JOIN pg_namespace n ON n.oid = relnamespace`,
    values: [readingsOf(name)],
  }).catch((error: unknown) => {
    if (codeOf(error) !== DENIED) throw error;
    throw refusal(name, "this user has no permission for its schema. Grant USAGE on the schema.");
  });
  const [table, other] = found;
  if (!table) {
    throw refusal(
      name,
      'it does not exist. Check the database and the spelling, capitals included, and name its schema, as in "app.users", unless that is on the search path.',
    );
  }
  if (other)
    throw refusal(
      name,
      `it may mean ${quote(table.name)} or ${quote(other.name)}. Put each part in double quotes.`,
    );
  if (table.kind !== "r" && table.kind !== "p")
    throw refusal(name, "it is a view or another kind of relation. Name the table that holds the rows.");
  return table.name;
}

/** Reads the catalog, and refuses a table whose rows cannot be read and told apart. `known` is an earlier result. */
export async function describeTable(run: Run, names: Names, known: Shape | undefined): Promise<Shape> {
  const name = names.table;
  const table = await findTable(run, name);
  if (known && known.table !== table) {
    throw refusal(
      name,
      `the search path led to ${quote(known.table)} before, and now leads to ${quote(table)}. Name its schema in the option adopt.`,
    );
  }
  const columns = await columnsOf(run, table);
  const [key, column] = [names.key, names.column].map((wanted) => {
    const found = columns.find((each) => each.name === wanted);
    if (!found) {
      const all = columns.map((each) => quote(each.name)).join(", ");
      throw refusal(name, `it has no column ${quote(wanted)}. Its columns are ${all}.`);
    }
    checkReadable(name, found);
    return found;
  }) as [Column, Column];
  if (column.type !== "json" && column.type !== "jsonb") {
    throw refusal(
      name,
      `the column ${quote(column.name)} has the type ${quote(column.type)}. Name a json or jsonb column.`,
    );
  }
  if (key.isImmediate === null || key === column) {
    throw refusal(
      name,
      `the key ${quote(key.name)} is not unique. Name the primary key, or another column with a valid unique index on it alone.`,
    );
  }
  const match = new Match(names.match, columns, column);
  await match.check(run, name, [key.name, column.name]);
  const taken = [key, column, ...match.columns].map((each) => each.name);
  const shape: Shape = {
    name,
    table,
    key: identifier(key.name),
    column: identifier(column.name),
    keyType: key.type,
    columnType: column.type,
    keyOperator: (operator) => operatorOf(key, operator),
    isKeyImmediate: key.isImmediate === "true",
    match,
    upkeep: upkeepOf(name, names, columns, taken),
  };
  if (key.mayBeNull === "true" && (await hasUnkeyedRows(run, shape)))
    throw refusal(
      name,
      `the key ${quote(key.name)} is NULL in some rows. Fill it in, or name the primary key.`,
    );
  return shape;
}

async function hasUnkeyedRows(run: Run, { table, key, match }: Shape): Promise<boolean> {
  const parameters = new Parameters();
  const text = `SELECT 1 FROM ${table} t WHERE t.${key} IS NULL AND ${match.condition(parameters)} LIMIT 1`;
  return (await run({ text, values: parameters.values })).length > 0;
}

/** Refuses a table of which a scan may miss some of the model's rows. */
export async function checkComplete(run: Run, names: Names, shape: Shape): Promise<void> {
  const { name, table, key, match } = shape;
  await checkSession(run);
  for (const found of await survey(run, [table], [names.key])) {
    await checkVisible(run, { ...found, name });
    await checkDistinct(
      run,
      { ...found, name },
      [names.key],
      (parameters) => `t.${key} IS DISTINCT FROM NULL AND ${match.condition(parameters)}`,
    );
  }
  await match.checkUnambiguous(run, table, name);
}

export function ruleRefusal(name: string, { cause, remedy }: Obstacle): ConfigError {
  return refusal(name, `${cause} rewrites its writes, so they cannot be made conditional. ${remedy}`);
}

export async function checkWritable(run: Run, names: Names, { name, table, upkeep }: Shape): Promise<void> {
  const written = [names.column, ...upkeep.map(({ column }) => column.name)];
  for (const column of await columnsOf(run, table)) {
    if (!written.includes(column.name)) continue;
    if (column.isGenerated === "true")
      throw refusal(
        name,
        `the column ${quote(column.name)} is generated. Name the column that it is made from.`,
      );
    if (column.canUpdate !== "true")
      throw refusal(
        name,
        `this user has no permission to change ${quote(column.name)}. Grant UPDATE on that column.`,
      );
  }
  const rules = await findRules(run, table, ["UPDATE"]);
  if (rules) throw ruleRefusal(name, rules);
}
