import {
  type KeySample,
  type Position,
  type RowRange,
  type Scan,
  type ScanItem,
  type ScanResult,
  singleValueOf,
  type SqlTables,
  storageAreaOf,
} from "../kit/index.js";
import type { Run } from "./client.js";
import { literal, pinned } from "./sql.js";

/** A sample is thinned from this many times its size, which evens out chance. */
const OVERSAMPLING = 16;

/** mysql2 spends more on a column than on its bytes, so the small ones come as one, joined by NUL. */
type Scanned = [head: string, body?: string | null];
type Head = [value: string, key: string, token: string, stamp: string, entries: string, bytes: string];

/** The clauses that select a range as `p`, and the columns of the index that orders it. */
function select(tables: SqlTables, range: RowRange): { from: string; where: string; sortedBy: string[] } {
  const { collection, order, lower, upper } = range;
  const table = order.by === "index" ? tables.entries : tables[storageAreaOf(collection)];
  const value = order.by === "stamp" ? "p.stamp" : "p.value";
  const conditions = [pinned("p.collection", collection)];
  if (order.by === "index") conditions.push(pinned("p.name", order.name));
  const single = singleValueOf(range);
  if (single) {
    if (order.by !== "key") conditions.push(pinned(value, single.value));
    if (single.lower) conditions.push(`p.doc_key >= ${literal(single.lower)}`);
    if (single.upper !== undefined) conditions.push(`p.doc_key < ${literal(single.upper)}`);
  } else {
    // Spelled out, because a row comparison is not read as a range.
    const bound = (beyond: string, operator: string, at: Position): string =>
      at.key
        ? `(${value} ${beyond} ${literal(at.value)} OR ${value} = ${literal(at.value)} AND p.doc_key ${operator} ${literal(at.key)})`
        : `${value} ${operator} ${literal(at.value)}`;
    if (lower) conditions.push(bound(">", ">=", lower));
    if (upper) conditions.push(bound("<", "<", upper));
  }
  return {
    from: `${table} p FORCE INDEX (${order.by === "stamp" ? "by_stamp" : "PRIMARY"})`,
    where: conditions.join(" AND "),
    sortedBy: [
      "p.collection",
      ...{ key: [], stamp: [value], index: ["p.name", value] }[order.by],
      "p.doc_key",
    ],
  };
}

/** A body of more than `maxBodyBytes` is left unread, and comes back as null. */
function scanStatement(tables: SqlTables, scan: Scan, maxBodyBytes?: number): string {
  const { from, where, sortedBy } = select(tables, scan);
  const columns = [scan.order.by === "key" ? "X''" : sortedBy.at(-2), "p.doc_key"];
  const sources = [from];
  let body = "";
  const join = (kind: string, alias: string, key: string): number =>
    sources.push(`${kind} ${tables[storageAreaOf(scan.collection)]} ${alias} FORCE INDEX (PRIMARY)
      ON ${alias}.collection = p.collection AND ${alias}.doc_key = ${key}`);
  if (scan.withRows) {
    const row = scan.order.by === "index" ? "r" : "p";
    if (row === "r") join("STRAIGHT_JOIN", "r", "p.doc_key");
    // InnoDB fetches every column that a statement names, so only a look-up of its own can pass over a body.
    const isGuarded = maxBodyBytes !== undefined;
    if (isGuarded) join("LEFT JOIN", "b", `IF(${row}.body_bytes <= ${maxBodyBytes}, p.doc_key, NULL)`);
    columns.push(`${row}.token, ${row}.stamp, ${row}.entries, CAST(${row}.body_bytes AS BINARY)`);
    body = `, ${isGuarded ? "b" : row}.body`;
  }
  const order = sortedBy.map((column) => column + (scan.descending ? " DESC" : ""));
  return `SELECT CONCAT_WS(X'00', ${columns.join(", ")})${body} FROM ${sources.join(" ")} WHERE ${where} ORDER BY ${order.join(", ")} LIMIT ${scan.limit}`;
}

function headOf([head]: Scanned): Head {
  return head.split("\0") as Head;
}

function toItem(scanned: Scanned): ScanItem {
  const [value, key, token, stamp, entries] = headOf(scanned);
  const body = scanned[1];
  return typeof body === "string"
    ? { value, key, row: { key, token, stamp, entries, body } }
    : { value, key };
}

/** One statement while each body is within its share of the byte budget; else a second, for as many as fit. */
export async function scanRange(run: Run, tables: SqlTables, scan: Scan): Promise<ScanResult> {
  let { limit } = scan;
  const share = scan.isQuery ? undefined : Math.floor(scan.maxBytes / limit);
  let found = await run<Scanned>(scanStatement(tables, scan, share));
  if (found.some((row) => row[1] === null)) {
    let bytes = 0;
    limit = found.findIndex((row) => (bytes += Number(headOf(row)[5])) >= scan.maxBytes) + 1 || limit;
    found = await run<Scanned>(scanStatement(tables, { ...scan, limit }));
  }
  return { items: found.map(toItem), done: found.length < limit };
}

export async function countRange(run: Run, tables: SqlTables, range: RowRange): Promise<number> {
  const { from, where } = select(tables, range);
  return Number((await run(`SELECT COUNT(*) FROM ${from} WHERE ${where} LIMIT 1`))[0]?.[0]);
}

/** MySQL cannot read a random part of a table, so the server walks the index and picks keys by their hash. */
export async function sampleRange(
  run: Run,
  tables: SqlTables,
  range: RowRange,
  size: number,
): Promise<KeySample> {
  const total = await countRange(run, tables, range);
  const { from, where, sortedBy } = select(tables, range);
  const threshold = Math.ceil((2 ** 32 * size * OVERSAMPLING) / Math.max(total, 1));
  const picked = await run<[key: string]>(`SELECT p.doc_key FROM ${from}
    WHERE ${where} AND CRC32(p.doc_key) < ${threshold} ORDER BY ${sortedBy.join(", ")} LIMIT ${2 * size * OVERSAMPLING}`);
  const step = Math.max(1, picked.length / size);
  const thinned = picked.filter((_, n) => Math.floor(n / step) > Math.floor((n - 1) / step));
  return { keys: thinned.map(([key]) => key), total };
}
