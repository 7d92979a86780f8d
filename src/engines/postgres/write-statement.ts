import { type EntryChanges, type Row, type RowWrite, storageAreaOf } from "../kit/index.js";
import { Parameters, type Statement } from "./client.js";
import type { Tables } from "./tables.js";

/** A row that was not written. It has a name and value if another row holds that claim. */
export interface Refusal {
  key: string;
  name: string | null;
  value: string | null;
}

const ROW_FIELDS = ["key", "token", "stamp", "entries", "body"] as const;

/** Sent as lines where they allow it, texts skip the escaping of each quote that an array needs. */
function textArray(parameters: Parameters, texts: unknown[]): string {
  const isLines = texts.every((text) => typeof text === "string" && text !== "" && !text.includes("\n"));
  return isLines
    ? `string_to_array(${parameters.hide(texts.join("\n"))}, chr(10))`
    : parameters.hide(texts, "text[]");
}

/**
 * One statement for a whole batch, made of only the steps that the batch needs. It returns the `Refusal`s.
 * Index entries and claims change only for the rows whose condition held. Allowing for an added entry that is
 * there already doubles the cost of each, so it is done only if it `mayHaveEntries`.
 */
export function writeStatement(
  tables: Tables,
  collection: string,
  unsorted: readonly RowWrite[],
  mayHaveEntries: boolean,
): Statement {
  // Batches that lock their rows in one order do not deadlock.
  const writes = [...unsorted].sort((a, b) => (a.key < b.key ? -1 : 1));
  const table = tables[storageAreaOf(collection)];
  const parameters = new Parameters();
  const collectionValue = parameters.bind(collection, "text");
  // No step's name may end in "_claims": it would hide a claims table of that name.
  const steps: string[] = [];

  // The planner sees neither the size of an input nor its collection, so it looks each row up by primary key.
  // The unseen limit cuts nothing off. It lowers the estimate to one row, or a small table would be read whole.
  const input = (name: string, columns: Record<string, unknown[]>): void => {
    const arrays = Object.values(columns).map((texts) => textArray(parameters, texts));
    steps.push(`${name} AS MATERIALIZED (SELECT ${collectionValue} AS collection, *
      FROM unnest(${arrays.join(", ")}) AS t(${Object.keys(columns).join(", ")})
      LIMIT ${parameters.hide(columns.key?.length, "bigint")})`);
  };
  const entryInput = (name: string, pick: (write: RowWrite) => EntryChanges["all"]): boolean => {
    const columns: Record<"name" | "value" | "key", string[]> = { name: [], value: [], key: [] };
    for (const write of writes) {
      for (const entry of pick(write)) {
        columns.name.push(entry.name);
        columns.value.push(entry.value);
        columns.key.push(write.key);
      }
    }
    if (columns.key.length > 0) input(name, columns);
    return columns.key.length > 0;
  };
  const rowColumns = (some: RowWrite[]): Record<string, unknown[]> =>
    Object.fromEntries(ROW_FIELDS.map((field) => [field, some.map((write) => (write.row as Row)[field])]));
  const tokensOf = (some: RowWrite[]): unknown[] => some.map((write) => write.expected?.token);

  const addsClaims = entryInput("claims_added", (write) => write.claims.added);
  if (addsClaims) {
    steps.push(`taken AS MATERIALIZED (SELECT i.key, i.name, i.value FROM claims_added i
      JOIN ${tables.claims} t USING (collection, name, value) WHERE t.key <> i.key)`);
  }
  const isFree = addsClaims ? "i.key NOT IN (SELECT key FROM taken)" : "true";
  const asExpected = "t.collection = i.collection AND t.key = i.key AND t.token = i.expected";

  const changes: { from: string; step: string }[] = [];
  const change = (
    from: string,
    columns: Record<string, unknown[]>,
    statement: string,
    key = "t.key",
  ): void => {
    if (columns.key?.length === 0) return;
    input(from, columns);
    steps.push(`${from}_done AS (${statement} RETURNING ${key} AS key)`);
    changes.push({ from, step: `${from}_done` });
  };
  const updates = writes.filter((write) => write.row && write.expected);
  const deletes = writes.filter((write) => !write.row);
  change(
    "updates",
    { ...rowColumns(updates), expected: tokensOf(updates) },
    `UPDATE ${table} t SET token = i.token, stamp = i.stamp, entries = i.entries, body = i.body
      FROM updates i WHERE ${asExpected} AND ${isFree}`,
    // A trigger may have put the old row back.
    "CASE WHEN t.token = i.token THEN t.key END",
  );
  change(
    "inserts",
    rowColumns(writes.filter((write) => write.row && !write.expected)),
    `INSERT INTO ${table} AS t SELECT * FROM inserts i WHERE ${isFree} ON CONFLICT DO NOTHING`,
  );
  change(
    "deletes",
    { key: deletes.map((write) => write.key), expected: tokensOf(deletes) },
    `DELETE FROM ${table} t USING deletes i WHERE ${asExpected}`,
  );
  const refused = changes.map(({ from, step }) => `(SELECT key FROM ${from} EXCEPT SELECT key FROM ${step})`);
  steps.push(`refused AS MATERIALIZED (${refused.join(" UNION ALL ")})`);

  // NOT IN is hashed. A join would be planned for one row, and compare every pair.
  const isWritten = "i.key NOT IN (SELECT key FROM refused)";
  const remove = (
    from: string,
    target: string,
  ): string => `${from}_done AS (DELETE FROM ${target} t USING ${from} i
    WHERE (t.collection, t.name, t.value, t.key) = (i.collection, i.name, i.value, i.key) AND ${isWritten})`;
  const add = (from: string, target: string, clause: string): string =>
    `${from}_done AS (INSERT INTO ${target} SELECT * FROM ${from} i WHERE ${isWritten} ${clause})`;
  if (entryInput("entries_removed", (write) => write.entries.removed))
    steps.push(remove("entries_removed", tables.entries));
  if (entryInput("claims_removed", (write) => write.claims.removed))
    steps.push(remove("claims_removed", tables.claims));
  if (entryInput("entries_added", (write) => write.entries.added)) {
    steps.push(add("entries_added", tables.entries, mayHaveEntries ? "ON CONFLICT DO NOTHING" : ""));
  }
  if (addsClaims) {
    // A claim that a rival has just taken must fail the statement, so only the row's own is passed over.
    const isNew = `AND (SELECT t.key FROM ${tables.claims} t
      WHERE (t.collection, t.name, t.value) = (i.collection, i.name, i.value)) IS DISTINCT FROM i.key`;
    steps.push(add("claims_added", tables.claims, isNew));
  }

  const rivals = addsClaims ? " UNION ALL SELECT key, name, value FROM taken" : "";
  return {
    text: `WITH ${steps.join(",\n")} SELECT key, NULL::text AS name, NULL::text AS value FROM refused${rivals}`,
    values: parameters.values,
  };
}
