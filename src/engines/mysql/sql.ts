import { identifier, literal, nameLiteral } from "../../support/mysql.js";
import { chunk } from "../kit/index.js";

/** MariaDB turns an IN list of more values into a join, whose plan follows the statistics. */
const MAX_IN_VALUES = 999;
/** A much longer condition exhausts the range optimizer's memory, and the whole table is read. */
const MAX_LISTS = 3;
const MAX_UNION_ROWS = 500;

const UNION = " UNION ALL ";

export { identifier, literal, nameLiteral };

export function tuple(texts: string[]): string {
  return `(${texts.map(literal).join()})`;
}

/** Equality as a range. Given `=`, the optimizer may seek by that column alone and filter by the next ones. */
export function pinned(column: string, text: string): string {
  const value = literal(text);
  return `${column} >= ${value} AND ${column} <= ${value}`;
}

function lengthOf(item: string): number {
  return item.length + 1;
}

/** Lists for VALUES, each within `maxBytes`. */
export function valueLists(tuples: readonly string[], maxBytes: number): string[] {
  return chunk(tuples, Infinity, maxBytes, lengthOf).map((some) => some.join());
}

/** Conditions, each within `maxBytes`, that together match a collection's rows with these values in `columns`. */
export function matching(
  collection: string,
  columns: string[],
  rows: string[][],
  maxBytes: number,
): string[] {
  if (rows.length === 1) {
    // MariaDB does not read an equality of rows from the index when it deletes.
    const equalities = rows.flat().map((text, n) => `${columns[n] as string} = ${literal(text)}`);
    return [`collection = ${literal(collection)} AND ${equalities.join(" AND ")}`];
  }
  const tuples = rows.map(tuple);
  const lists = chunk(tuples, Math.floor(MAX_IN_VALUES / columns.length), maxBytes, lengthOf);
  const matches = lists.map((list) => `(${columns.join(", ")}) IN (${list.join()})`);
  return chunk(matches, MAX_LISTS, maxBytes, lengthOf).map(
    (some) => `${pinned("collection", collection)} AND (${some.join(" OR ")})`,
  );
}

export function withKeys(collection: string, keys: readonly string[], maxBytes: number): string[] {
  return matching(
    collection,
    ["doc_key"],
    keys.map((key) => [key]),
    maxBytes,
  );
}

/**
 * Statements that delete those rows, each by a look-up of its primary key. Given a list, the optimizer may walk a
 * small table, whatever the hint, and deadlock on the rows of unrelated writes.
 */
export function deletions(
  table: string,
  collection: string,
  columns: string[],
  rows: string[][],
  maxBytes: number,
): string[] {
  if (rows.length === 1)
    return matching(collection, columns, rows, maxBytes).map(
      (where) => `DELETE FROM ${table} WHERE ${where}`,
    );
  // It must differ from the table's own name.
  const alias = /a`$/i.test(table) ? "b" : "a";
  const joined = columns.map((column, n) => `${column} = c${n}`).join(" AND ");
  const selects = rows.map((row) => `SELECT ${row.map((text, n) => `${literal(text)} AS c${n}`).join()}`);
  return chunk(selects, MAX_UNION_ROWS, maxBytes, (select) => select.length + UNION.length).map(
    (
      some,
    ) => `DELETE ${table} FROM (${some.join(UNION)}) ${alias} STRAIGHT_JOIN ${table} FORCE INDEX (PRIMARY)
      ON collection = ${literal(collection)} AND ${joined}`,
  );
}
