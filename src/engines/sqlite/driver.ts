import {
  codeOf,
  collectScan,
  type Diagnosis,
  type Driver,
  messageOf,
  type Row,
  type RowHead,
  type RowRange,
  type RowWrite,
  type Scan,
  type ScanItem,
  singleValueOf,
  storageAreaOf,
  type WriteOutcome,
} from "../kit/index.js";
import { fileIdOf, refuseStaleHandle } from "./completeness.js";
import type { SqliteDatabase, SqliteStatement } from "./database.js";
import {
  checkTables,
  CLAIMS,
  createTables,
  ENTRIES,
  LONG_BODIES,
  MAX_INLINE_LENGTH,
  otherTableNames,
  ROW_TABLES,
} from "./tables.js";
import { checkVersion } from "./versions.js";

const REMEDIES = new Map([
  ["SQLITE_READONLY", "is read-only. Open it for writing, and check the permissions of its file and folder"],
  ["SQLITE_CANTOPEN", "cannot be opened. Check its path and permissions"],
  ["SQLITE_NOTADB", "is some other kind of file. Check its path"],
  ["SQLITE_FULL", "is full. Free some disk space"],
  ["SQLITE_CORRUPT", "is damaged. Restore it from a backup"],
]);

function diagnose(error: unknown): Diagnosis | undefined {
  if (messageOf(error) === "The database connection is not open") {
    return {
      kind: "unavailable",
      message: "The SQLite database is closed. Close it only after the last call.",
    };
  }
  const code = /^SQLITE_[A-Z]+/.exec(codeOf(error) ?? "")?.[0] ?? "";
  if (code === "SQLITE_BUSY" || code === "SQLITE_LOCKED") return { kind: "transient", unapplied: true };
  const remedy = REMEDIES.get(code);
  return remedy ? { kind: "unavailable", message: `The SQLite database ${remedy} (${code}).` } : undefined;
}

function tableOf(collection: string): string {
  return ROW_TABLES[storageAreaOf(collection)];
}

function bodyOf(row: string): string {
  const long = `SELECT body FROM ${LONG_BODIES} l WHERE l.collection = ${row}.collection AND l.key = ${row}.key`;
  return `iif(${row}.body = '', (${long}), ${row}.body) AS body`;
}

/** The clauses that select a range as `p`, and the column that holds its positions' value. */
function select(range: RowRange): { from: string; where: string; values: string[]; valueColumn: string } {
  const { collection, order, lower, upper } = range;
  const table = tableOf(collection);
  const [from, valueColumn] = {
    key: [`${table} p`, "''"],
    stamp: [`${table} p INDEXED BY ${table}_stamp`, "p.stamp"],
    index: [`${ENTRIES} p`, "p.value"],
  }[order.by] as [string, string];
  const conditions = ["p.collection = ?"];
  const values = [collection];
  const narrow = (condition: string, ...operands: string[]): void => {
    conditions.push(condition);
    values.push(...operands);
  };
  if (order.by === "index") narrow("p.name = ?", order.name);
  const single = singleValueOf(range);
  if (single) {
    if (order.by !== "key") narrow(`${valueColumn} = ?`, single.value);
    if (single.lower) narrow("p.key >= ?", single.lower);
    if (single.upper !== undefined) narrow("p.key < ?", single.upper);
  } else {
    if (lower) narrow(`(${valueColumn}, p.key) >= (?, ?)`, lower.value, lower.key);
    if (upper) narrow(`(${valueColumn}, p.key) < (?, ?)`, upper.value, upper.key);
  }
  return { from, where: conditions.join(" AND "), values, valueColumn };
}

export function sqliteDriver(database: SqliteDatabase): Driver {
  let fileId = "";
  // Values are always bound, so there are only a few dozen distinct statements.
  const statements = new Map<string, SqliteStatement>();
  const prepare = (sql: string): SqliteStatement => {
    const statement = statements.get(sql) ?? database.prepare(sql);
    statements.set(sql, statement);
    return statement;
  };

  const read = (columns: string, collection: string, keys: readonly string[]): unknown[] => {
    const statement = prepare(
      `SELECT ${columns} FROM ${tableOf(collection)} r WHERE collection = ? AND key = ?`,
    );
    return keys.flatMap((key) => statement.get(collection, key) ?? []);
  };

  const writeAll = (collection: string, writes: readonly RowWrite[]): WriteOutcome[] => {
    const table = tableOf(collection);
    const asExpected = "collection = ? AND key = ? AND token = ?";
    const entry = "collection = ? AND name = ? AND value = ?";
    const insert = prepare(
      `INSERT INTO ${table} VALUES (?, ?, ?, ?, ?, ?) ON CONFLICT (collection, key) DO NOTHING`,
    );
    const update = prepare(
      `UPDATE ${table} SET token = ?, stamp = ?, entries = ?, body = ? WHERE ${asExpected}`,
    );
    const remove = prepare(`DELETE FROM ${table} WHERE ${asExpected}`);
    const putLongBody = prepare(`REPLACE INTO ${LONG_BODIES} VALUES (?, ?, ?)`);
    const removeLongBody = prepare(`DELETE FROM ${LONG_BODIES} WHERE collection = ? AND key = ?`);
    const addEntry = prepare(`INSERT OR IGNORE INTO ${ENTRIES} VALUES (?, ?, ?, ?)`);
    const removeEntry = prepare(`DELETE FROM ${ENTRIES} WHERE ${entry} AND key = ?`);
    const findRival = prepare(`SELECT 1 FROM ${CLAIMS} WHERE ${entry} AND key <> ?`);
    const addClaim = prepare(`INSERT OR IGNORE INTO ${CLAIMS} VALUES (?, ?, ?, ?)`);
    const removeClaim = prepare(`DELETE FROM ${CLAIMS} WHERE ${entry} AND key = ?`);

    const changeRow = ({ key, expected, row }: RowWrite, body: string | undefined): { changes: number } => {
      if (!row) return remove.run(collection, key, expected?.token);
      if (!expected) return insert.run(collection, key, row.token, row.stamp, row.entries, body);
      return update.run(row.token, row.stamp, row.entries, body, collection, key, expected.token);
    };

    return writes.map((write) => {
      const { key, expected, row, entries, claims } = write;
      const claim = claims.added.find(({ name, value }) => findRival.get(collection, name, value, key));
      if (claim) return { status: "duplicate", claim };
      const isLong = row !== null && row.body.length > MAX_INLINE_LENGTH;
      if (changeRow(write, isLong ? "" : row?.body).changes === 0) return { status: "conflict" };
      if (isLong) putLongBody.run(collection, key, row.body);
      else if (expected) removeLongBody.run(collection, key);
      for (const { name, value } of entries.removed) removeEntry.run(collection, name, value, key);
      for (const { name, value } of entries.added) addEntry.run(collection, name, value, key);
      for (const { name, value } of claims.removed) removeClaim.run(collection, name, value, key);
      for (const { name, value } of claims.added) addClaim.run(collection, name, value, key);
      return { status: "written" };
    });
  };

  function* walk(scan: Scan): Generator<ScanItem> {
    const { from, where, values, valueColumn } = select(scan);
    const isIndex = scan.order.by === "index";
    // CROSS JOIN keeps the index as the outer loop, whatever the planner's statistics say.
    const join = `CROSS JOIN ${tableOf(scan.collection)} r ON r.collection = p.collection AND r.key = p.key`;
    const direction = scan.descending ? "DESC" : "ASC";
    const sql = `SELECT ${valueColumn} AS value, p.key ${scan.withRows ? `, token, stamp, entries, ${bodyOf(isIndex ? "r" : "p")}` : ""}
      FROM ${from} ${isIndex && scan.withRows ? join : ""} WHERE ${where}
      ORDER BY ${scan.order.by === "key" ? "" : `${valueColumn} ${direction},`} p.key ${direction}`;
    for (const row of prepare(sql).iterate(...values) as Iterable<Row & { value: string }>) {
      yield { value: row.value, key: row.key, row: scan.withRows ? row : undefined };
    }
  }

  return {
    name: "SQLite",
    diagnose,
    async setUp() {
      checkVersion(database);
      createTables(database);
      fileId = fileIdOf(database);
    },
    async checkComplete() {
      refuseStaleHandle(database, fileId);
      checkTables(database);
    },
    tableNames: async () => otherTableNames(database),
    read: async (collection, keys) =>
      read(`key, token, stamp, entries, ${bodyOf("r")}`, collection, keys) as Row[],
    readHeads: async (collection, keys) => read("key, token, stamp, entries", collection, keys) as RowHead[],
    // IMMEDIATE waits for other writers; a transaction that read first would fail at once.
    write: async (collection, writes) =>
      database.transaction(() => writeAll(collection, writes)).immediate() as WriteOutcome[],
    scan: async (scan) => collectScan(scan, walk(scan)),
    async count(range) {
      const { from, where, values } = select(range);
      const counted = prepare(`SELECT count(*) AS total FROM ${from} WHERE ${where}`).get(...values);
      return Number((counted as { total: number | bigint }).total);
    },
  };
}
