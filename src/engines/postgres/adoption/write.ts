import {
  type AdoptedOutcome,
  formatPath,
  LimitError,
  UnstorableValueError,
} from "../../kit/adoption/index.js";
import { codeOf, quote } from "../../kit/index.js";
import { ROLLED_BACK, type Run } from "../client.js";
import type { Shape } from "./catalog.js";

/** `expected` is the column's text, empty if it is NULL, and `null` for a row that is to be inserted. */
export interface RowChange {
  key: string;
  expected: string | null;
  next: string;
}

/** Neither type has an exact equality, but its text does: jsonb prints every digit, and json is kept as written. */
function updateText({ table, key, column, keyType, columnType }: Shape, givesWay: boolean): string {
  // A batch that waited for one row would keep the application waiting for all the others.
  return `WITH matched AS MATERIALIZED (
      SELECT locked.key, w.next, w.place
      FROM unnest($1::text[], $2::text[], $3::text[]) WITH ORDINALITY AS w(key, expected, next, place),
      LATERAL (SELECT t.${key} AS key FROM ${table} t
        WHERE t.${key} = w.key::${keyType} AND coalesce(t.${column}::text, '') = w.expected
        FOR NO KEY UPDATE ${givesWay ? "SKIP LOCKED" : ""}) locked)
    UPDATE ${table} t SET ${column} = matched.next::${columnType} FROM matched
    WHERE t.${key} = matched.key AND t.${key} = ANY($1::text[]::${keyType}[]) RETURNING matched.place::text AS place`;
}

async function update(run: Run, shape: Shape, changes: RowChange[], givesWay: boolean): Promise<boolean[]> {
  const values = (["key", "expected", "next"] as const).map((part) => changes.map((change) => change[part]));
  const rows = await run<{ place: string }>({ text: updateText(shape, givesWay), values });
  const written = new Set(rows.map(({ place }) => Number(place) - 1));
  return changes.map((_, place) => written.has(place));
}

async function insert(run: Run, shape: Shape, changes: RowChange[]): Promise<boolean[]> {
  const { table, key, column, keyType, columnType, isKeyImmediate } = shape;
  const rows = await run<{ key: string }>({
    text: `WITH inserted AS (
        INSERT INTO ${table} AS t (${key}, ${column})
        SELECT w.key::${keyType}, w.next::${columnType} FROM unnest($1::text[], $2::text[]) AS w(key, next)
        ${isKeyImmediate ? `ON CONFLICT (${key}) DO NOTHING` : ""} RETURNING t.${key} AS key)
      SELECT min(w.key) AS key FROM unnest($1::text[]) AS w(key) JOIN inserted ON inserted.key = w.key::${keyType}
      GROUP BY inserted.key`,
    values: [changes.map((change) => change.key), changes.map((change) => change.next)],
  });
  const written = new Set(rows.map((row) => row.key));
  return changes.map((change) => written.has(change.key));
}

/** What an error says about one of the statement's rows, if it is about a row. The server's message may quote data. */
function refusalOf(error: unknown): AdoptedOutcome | undefined {
  const code = codeOf(error) ?? "";
  const { constraint, column, detail = "" } = error as Partial<Record<string, string>>;
  const refused = (problem: string): AdoptedOutcome => ({
    status: "refused",
    error: new UnstorableValueError(formatPath([]), `${problem} (${code}).`),
  });
  if (code === "23505")
    return { status: "duplicate", index: constraint ?? "", value: /=\((.*)\)/s.exec(detail)?.[1] ?? "" };
  if (code === "23502" && column)
    return refused(
      `the column ${quote(column)} would be NULL. Give it a default, or insert the row with SQL`,
    );
  if (code === "428C9") return refused("Postgres generates this table's keys. Insert the row with SQL");
  if (code.startsWith("23"))
    return refused(
      `it breaks the table's constraint ${quote(constraint ?? "")}. Make that accept the new shape`,
    );
  if (code.startsWith("22"))
    return refused(
      "its key does not fit the key column, or an index or trigger cannot convert one of its values",
    );
  if (code.startsWith("P0")) return refused("a trigger on the table refused it");
  if (!code.startsWith("54")) return undefined;
  const message = `The document, or its entry in an index, is too large for Postgres (${code}). Keep large values elsewhere.`;
  return { status: "refused", error: new LimitError(message) };
}

/** One bad row fails its whole statement, so the batch is halved until that row is alone. */
async function isolate(
  changes: RowChange[],
  send: (changes: RowChange[]) => Promise<boolean[]>,
): Promise<AdoptedOutcome[]> {
  if (changes.length === 0) return [];
  try {
    return (await send(changes)).map((isWritten) => ({ status: isWritten ? "written" : "conflict" }));
  } catch (error) {
    const refusal = refusalOf(error);
    const status = ROLLED_BACK.has(codeOf(error) ?? "") ? "busy" : "failed";
    if (!refusal) return changes.map(() => ({ status, error }));
    if (changes.length === 1) return [refusal];
    const half = changes.length >> 1;
    return [...(await isolate(changes.slice(0, half), send)), ...(await isolate(changes.slice(half), send))];
  }
}

export async function writeRows(
  run: Run,
  shape: Shape,
  changes: readonly RowChange[],
  givesWay: boolean,
): Promise<AdoptedOutcome[]> {
  const updates = changes.filter(({ expected }) => expected !== null);
  const inserts = changes.filter(({ expected }) => expected === null);
  const updated = (await isolate(updates, (some) => update(run, shape, some, givesWay))).values();
  const inserted = (await isolate(inserts, (some) => insert(run, shape, some))).values();
  return changes.map(
    ({ expected }) => (expected === null ? inserted : updated).next().value as AdoptedOutcome,
  );
}
