import { type RowRange, type Scan, singleValueOf, storageAreaOf } from "../kit/index.js";
import { Parameters, type Statement } from "./client.js";
import { STAMP_COLLATION, type Tables } from "./tables.js";

/** Longer than any key or value, and of the highest character. */
const ABOVE_ALL = "\u{10FFFF}".repeat(126);

export function readStatement(
  table: string,
  columns: string,
  collection: string,
  keys: readonly string[],
): Statement {
  const lookUp = `SELECT ${columns} FROM ${table} WHERE collection = $1 AND key =`;
  if (keys.length === 1) return { text: `${lookUp} $2`, values: [collection, keys[0]] };
  // LIMIT keeps the subquery a look-up per key.
  return {
    text: `SELECT r.* FROM unnest((SELECT $2::text[])) AS wanted, LATERAL (${lookUp} wanted LIMIT 1) r`,
    values: [collection, keys],
  };
}

/** The FROM and WHERE clauses of a range, and the columns that order it. */
function select(
  tables: Tables,
  range: RowRange,
  parameters: Parameters,
): { source: string; sortedBy: string[] } {
  const { collection, order, lower, upper } = range;
  const column = (name: string): string => (order.by === "stamp" ? `${name} ${STAMP_COLLATION}` : name);
  const key = column("key");
  const value = column(order.by === "stamp" ? "stamp" : "value");
  const hide = (operand: string): string => parameters.hide(operand);
  // The planner takes a range with two unseen ends for a narrow one, and so reads it from the index.
  const between = (name: string, from = "", to = ABOVE_ALL): string =>
    `${name} >= ${hide(from)} AND ${name} < ${hide(to)}`;

  const conditions = [`${column("collection")} = ${hide(collection)}`];
  if (order.by === "index") conditions.push(`name = ${hide(order.name)}`);
  const single = singleValueOf(range);
  if (single) {
    if (order.by !== "key") conditions.push(`${value} = ${hide(single.value)}`);
    // The entries of one value have no other index to be read from.
    const isWhole = order.by === "index" && !single.lower && single.upper === undefined;
    if (!isWhole) conditions.push(between(key, single.lower, single.upper));
  } else {
    // A row comparison finds a cursor's place, but a plain one ends the scan sooner.
    const bound = (operator: string, at: string, atKey?: string): string =>
      atKey
        ? `(${value}, ${key}) ${operator} (${hide(at)}, ${hide(atKey)})`
        : `${value} ${operator} ${hide(at)}`;
    conditions.push(
      bound(">=", lower?.value ?? "", lower?.key),
      bound("<", upper?.value ?? ABOVE_ALL, upper?.key),
    );
  }
  const table = order.by === "index" ? tables.entries : tables[storageAreaOf(collection)];
  return {
    source: `${table} WHERE ${conditions.join(" AND ")}`,
    sortedBy: order.by === "key" ? [key] : [value, key],
  };
}

/** What `scanStatement` selects. A range of one value has no `value`. */
export interface Scanned {
  value?: string;
  key: string;
  /** The token, stamp, entries and body as lines, which pg reads faster than columns. Null past the byte budget. */
  row?: string | null;
}

const ROW_LINES = "concat_ws(chr(10), token, stamp, entries, body)";

export function scanStatement(tables: Tables, scan: Scan): Statement {
  const { order, withRows } = scan;
  const parameters = new Parameters();
  const { source, sortedBy } = select(tables, scan, parameters);
  const sort = (columns: string[]): string =>
    columns.map((name) => name + (scan.descending ? " DESC" : "")).join(", ");
  const [inner, outer] = singleValueOf(scan)
    ? [`${sortedBy.at(-1)} AS key`, ["p.key"]]
    : [`${sortedBy[0]} AS value, ${sortedBy[1]} AS key`, ["p.value", "p.key"]];
  const isIndex = order.by === "index";
  const row = "token, stamp, entries, body";

  // An unseen limit makes the planner choose the plan that starts soonest; the outer one tells it the real cost.
  const positions = `(SELECT ${inner}${withRows ? `, ${isIndex ? "collection" : row}` : ""} FROM ${source}
    ORDER BY ${sort(sortedBy)} LIMIT ${parameters.hide(scan.limit, "bigint")}) p`;
  const tail = `ORDER BY ${sort(outer)} LIMIT ${parameters.bind(scan.limit, "bigint")}`;
  const selecting = (columns: string[], join = ""): Statement => ({
    text: `SELECT ${[...outer, ...columns].join(", ")} FROM ${positions}${join} ${tail}`,
    values: parameters.values,
  });
  if (!withRows) return selecting([]);

  const lookUp = `FROM ${tables[storageAreaOf(scan.collection)]} WHERE collection = p.collection AND key = p.key`;
  // A join and a window take longer to plan than a short query takes to run.
  if (scan.isQuery) return selecting([`${isIndex ? `(SELECT ${ROW_LINES} ${lookUp})` : ROW_LINES} AS row`]);
  const bytesBefore = `sum(octet_length(body)) OVER (ORDER BY ${sort(outer)} ROWS UNBOUNDED PRECEDING) - octet_length(body)`;
  return selecting(
    [`CASE WHEN ${bytesBefore} < ${parameters.bind(scan.maxBytes, "bigint")} THEN ${ROW_LINES} END AS row`],
    isIndex ? `, LATERAL (SELECT ${row} ${lookUp} LIMIT 1) r` : "",
  );
}

export function countStatement(tables: Tables, range: RowRange): Statement {
  const parameters = new Parameters();
  const { source } = select(tables, range, parameters);
  return { text: `SELECT count(*)::text AS total FROM ${source}`, values: parameters.values };
}

/** The first key of each of `size` equal parts of a range, with the part's row count; of `percent` of the table. */
export function sampleStatement(tables: Tables, range: RowRange, size: number, percent?: number): Statement {
  const parameters = new Parameters();
  const table = tables[storageAreaOf(range.collection)];
  const sampled =
    percent === undefined ? table : `${table} TABLESAMPLE SYSTEM (${parameters.bind(percent, "real")})`;
  const { source } = select({ ...tables, [storageAreaOf(range.collection)]: sampled }, range, parameters);
  return {
    text: `SELECT min(key) AS key, count(*)::text AS total FROM (
        SELECT key, ntile(${parameters.bind(size, "int")}) OVER (ORDER BY key ${STAMP_COLLATION}) AS part FROM ${source}
      ) parts GROUP BY part ORDER BY part`,
    values: parameters.values,
  };
}
