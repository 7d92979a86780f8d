import {
  codeOf,
  type Driver,
  type KeySample,
  type Row,
  type RowHead,
  type RowRange,
  type RowWrite,
  singleValueOf,
  storageAreaOf,
  sum,
  type WriteOutcome,
} from "../kit/index.js";
import { diagnose, type PostgresClient, runnerFor } from "./client.js";
import { findObstacle, findRules, mayComeFromRule } from "./obstacles.js";
import { blockedWrite, checkOwnTables } from "./own-tables.js";
import {
  countStatement,
  readStatement,
  sampleStatement,
  type Scanned,
  scanStatement,
} from "./read-statements.js";
import { checkVersions } from "./server.js";
import { Layout, type PostgresTableOptions } from "./tables.js";
import { type Refusal, writeStatement } from "./write-statement.js";

const HEAD_COLUMNS = "key, token, stamp, entries";
/** A larger table is sampled by reading about this much of it. */
const SAMPLED_BYTES = 16 * 1024 * 1024;
const BULK_ROWS = 100;
const UNIQUE_VIOLATION = "23505";

function toRow(key: string, lines: string): Row {
  const stampAt = lines.indexOf("\n") + 1;
  const entriesAt = lines.indexOf("\n", stampAt) + 1;
  const bodyAt = lines.indexOf("\n", entriesAt) + 1;
  return {
    key,
    token: lines.slice(0, stampAt - 1),
    stamp: lines.slice(stampAt, entriesAt - 1),
    entries: lines.slice(entriesAt, bodyAt - 1),
    body: lines.slice(bodyAt),
  };
}

export function postgresDriver(
  client: PostgresClient,
  options: PostgresTableOptions,
  run = runnerFor(client),
): Driver {
  const layout = new Layout(options);
  const { tables } = layout;
  const tableOf = (collection: string): string => tables[storageAreaOf(collection)];
  const number = async (text: string, values?: unknown[]): Promise<number> =>
    Number((await run<{ value: string }>({ text: `SELECT (${text})::text AS value`, values }))[0]?.value);

  const sample = async (range: RowRange, size: number, percent?: number): Promise<KeySample> => {
    const parts = await run<{ key: string; total: string }>(sampleStatement(tables, range, size, percent));
    const total = sum(parts.map((part) => Number(part.total)));
    return { keys: parts.map((part) => part.key), total: Math.round((total * 100) / (percent ?? 100)) };
  };

  const send = async (collection: string, writes: readonly RowWrite[]): Promise<Refusal[]> => {
    if (writes.length >= BULK_ROWS) {
      try {
        return await run(writeStatement(tables, collection, writes, false));
      } catch (error) {
        // An entry has outlived its row, as after a DELETE by hand. Nothing of the statement was applied.
        if (codeOf(error) !== UNIQUE_VIOLATION) throw error;
      }
    }
    return run(writeStatement(tables, collection, writes, true));
  };

  const readHeads = (collection: string, keys: readonly string[]): Promise<RowHead[]> =>
    run(readStatement(tableOf(collection), HEAD_COLUMNS, collection, keys));

  /** A write that lost no race, since its row is still as it expected, was stopped by a trigger or a policy. */
  const findBlocked = async (collection: string, lost: RowWrite[]): Promise<[string, WriteOutcome][]> => {
    const keys = lost.map(({ key }) => key);
    const tokens = new Map((await readHeads(collection, keys)).map(({ key, token }) => [key, token]));
    const blocked = lost.find(({ key, expected }) => tokens.get(key) === expected?.token);
    if (!blocked) return [];
    const command = blocked.expected ? (blocked.row ? "UPDATE" : "DELETE") : "INSERT";
    const obstacle = await findObstacle(run, tableOf(collection), command);
    return obstacle
      ? [[blocked.key, { status: "failed", error: blockedWrite(obstacle), unapplied: true }]]
      : [];
  };

  const blameRules = async (collection: string, error: unknown): Promise<never> => {
    const rules =
      mayComeFromRule(error) && (await findRules(run, tableOf(collection), ["INSERT", "UPDATE", "DELETE"]));
    throw rules ? blockedWrite(rules) : error;
  };

  return {
    name: "Postgres",
    diagnose,
    setUp: () => checkVersions(run).then(() => layout.create(run)),
    checkComplete: (collection) => checkOwnTables(run, tables, collection),
    tableNames: () => layout.others(run),
    now: () => number("floor(extract(epoch FROM clock_timestamp()) * 1000)"),
    read: (collection, keys) =>
      run(readStatement(tableOf(collection), `${HEAD_COLUMNS}, body`, collection, keys)),
    readHeads,

    async write(collection, writes) {
      const refused = new Map<string, WriteOutcome>();
      const refusals = await send(collection, writes).catch((error: unknown) =>
        blameRules(collection, error),
      );
      for (const { key, name, value } of refusals) {
        if (name !== null && value !== null)
          refused.set(key, { status: "duplicate", claim: { name, value } });
        else if (!refused.has(key)) refused.set(key, { status: "conflict" });
      }
      const lost = writes.filter(({ key }) => refused.get(key)?.status === "conflict");
      // If the look-up fails, they are still not written.
      const blocked = lost.length > 0 ? await findBlocked(collection, lost).catch(() => []) : [];
      for (const [key, outcome] of blocked) refused.set(key, outcome);
      return writes.map(({ key }) => refused.get(key) ?? { status: "written" });
    },

    async scan(scan) {
      const rows = await run<Scanned>(scanStatement(tables, scan));
      const onlyValue = singleValueOf(scan)?.value ?? "";
      const items = rows
        .filter(({ row }) => row !== null)
        .map(({ value = onlyValue, key, row }) => ({ value, key, row: row ? toRow(key, row) : undefined }));
      return { items, done: rows.length < scan.limit && items.length === rows.length };
    },

    async count(range) {
      return Number((await run<{ total: string }>(countStatement(tables, range)))[0]?.total);
    },

    async sample(range, size) {
      const bytes = await number("pg_relation_size($1::regclass)", [tableOf(range.collection)]);
      if (bytes <= SAMPLED_BYTES) return sample(range, size);
      const rough = await sample(range, size, (100 * SAMPLED_BYTES) / bytes);
      // Too few hits: the range is a small part of the table, and cheap to read whole.
      return rough.keys.length < size ? sample(range, size) : rough;
    },
  };
}
