import { identifier, Parameters, type Statement } from "../client.js";
import type { Shape } from "./catalog.js";

/** `expected` is the column's text, empty if it is NULL, and `null` for a row that is to be inserted. */
export interface RowChange {
  key: string;
  expected: string | null;
  next: string;
  versionField: string | undefined;
}

/** What the error of a statement quotes when a row did not come out as it was sent. */
export const UNDONE = "stopover_write_undone";
export const STRAYED = "stopover_row_left_match";

/** SQL cannot raise an error, but a cast can, and that takes the statement back. */
function failIf(cases: [condition: string, mark: string][]): string {
  const branches = cases.map(([condition, mark]) => `WHEN ${condition} THEN '${mark}'`);
  return `(CASE ${branches.join(" ")} ELSE '0' END)::int`;
}

function arrayOf(changes: RowChange[], part: keyof RowChange, parameters: Parameters): string {
  const texts = changes.map((change) => change[part]);
  return parameters.bind(texts, "text[]");
}

/** The FROM and WHERE of a subquery for the row that `w` expects. Only the text of json and jsonb compares exactly. */
function expectedRow({ table, key, column, keyType, keyOperator }: Shape, isOwn: string): string {
  return `FROM ${table} t WHERE t.${key} ${keyOperator("=")} w.key::${keyType}
    AND coalesce(t.${column}::text, '') = w.expected AND ${isOwn}`;
}

/** A row of `updateStatement`. A change that has none did not find its row, or could not lock it. */
export interface Updated {
  place: string | null;
  /** `secured` has no place: it tells that row-level security applies. */
  state: "written" | "swallowed" | "secured";
}

export function updateStatement(shape: Shape, changes: RowChange[], givesWay: boolean): Statement {
  const { table, key, column, keyType, columnType, keyOperator } = shape;
  const parameters = new Parameters();
  const [keys, expected, next] = (["key", "expected", "next"] as const).map((part) =>
    arrayOf(changes, part, parameters),
  );
  const isOwn = shape.match.condition(parameters);
  // It compares bytes, which is exact for both types and for NULL, and quicker than jsonb's equality.
  const holds = (value: string): string => `record_image_eq(ROW(t.${column}), ROW(${value}))`;
  const upkeep = shape.upkeep.map(({ column: { name }, updated }) => `, ${identifier(name)} = ${updated}`);

  // A trigger may add to a document. But without its new version, the next sweep would migrate it again.
  const version = parameters.bind(changes[0]?.versionField ?? null, "text");
  const isUndone = `CASE WHEN ${holds("matched.next")} THEN false
    ELSE ${holds("matched.old")}
      OR t.${column} ->> ${version} IS DISTINCT FROM matched.next ->> ${version} END`;
  const guard = failIf([
    [isUndone, UNDONE],
    [`(${isOwn}) IS NOT TRUE`, STRAYED],
  ]);
  // A batch that waited for one row would keep the application waiting for all the others.
  // The UPDATE compares the content again, because a row of a child table may have the same key.
  // Asking for tableoid makes it fail under a rule that would send it to another table.
  const text = `WITH matched AS MATERIALIZED (
      SELECT locked.key, locked.old, w.next::${columnType} AS next, w.place
      FROM unnest(${keys}, ${expected}, ${next}) WITH ORDINALITY AS w(key, expected, next, place),
      LATERAL (SELECT t.${key} AS key, t.${column} AS old ${expectedRow(shape, isOwn)}
        FOR NO KEY UPDATE ${givesWay ? "SKIP LOCKED" : ""}) locked),
    done AS (UPDATE ${table} t SET ${column} = matched.next${upkeep.join("")} FROM matched
      WHERE t.${key} ${keyOperator("=")} matched.key AND t.${key} ${keyOperator("=")} ANY(${keys}::${keyType}[])
        AND ${holds("matched.old")} AND ${isOwn}
      RETURNING matched.place, t.tableoid AS home, ${guard} AS guard)
    SELECT place::text AS place, 'written' AS state FROM done
    UNION ALL SELECT place::text, CASE WHEN old::text = next::text THEN 'written' ELSE 'swallowed' END
      FROM matched WHERE place NOT IN (SELECT place FROM done)
    UNION ALL SELECT NULL, 'secured' WHERE row_security_active(${parameters.bind(table, "regclass")}::oid)`;
  return { text, values: parameters.values };
}

/** Selects the place of each change whose row is as expected, but out of reach: a lock obeys the UPDATE policies. */
export function outOfReachStatement(shape: Shape, changes: RowChange[]): Statement {
  const parameters = new Parameters();
  const [keys, expected] = [arrayOf(changes, "key", parameters), arrayOf(changes, "expected", parameters)];
  const row = expectedRow(shape, shape.match.condition(parameters));
  return {
    text: `SELECT place::text AS place FROM unnest(${keys}, ${expected}) WITH ORDINALITY AS w(key, expected, place)
      WHERE EXISTS (SELECT ${row}) AND NOT EXISTS (SELECT ${row} FOR KEY SHARE NOWAIT)`,
    values: parameters.values,
  };
}

/** Selects the keys that were inserted. */
export function insertStatement(shape: Shape, changes: RowChange[]): Statement {
  const { table, key, column, keyType, columnType, keyOperator, match } = shape;
  const parameters = new Parameters();
  const [keys, next] = [arrayOf(changes, "key", parameters), arrayOf(changes, "next", parameters)];
  const values = new Map([
    [key, `w.key::${keyType}`],
    [column, `w.next::${columnType}`],
  ]);
  for (const term of match.columns) {
    if (term.column.isGenerated !== "true")
      values.set(identifier(term.name), match.valueOf(term, parameters));
  }
  for (const { column: kept, inserted } of shape.upkeep) {
    if (inserted !== undefined) values.set(identifier(kept.name), inserted);
  }
  const guard = failIf([[`(${match.condition(parameters)}) IS NOT TRUE`, STRAYED]]);
  return {
    text: `WITH inserted AS (
        INSERT INTO ${table} AS t (${[...values.keys()].join(", ")})
        SELECT ${[...values.values()].join(", ")} FROM unnest(${keys}, ${next}) AS w(key, next)
        ${shape.isKeyImmediate ? `ON CONFLICT (${key}) DO NOTHING` : ""}
        RETURNING t.${key} AS key, t.tableoid AS home, ${guard} AS guard)
      SELECT min(w.key) AS key FROM unnest(${keys}) AS w(key)
      JOIN inserted ON inserted.key ${keyOperator("=")} w.key::${keyType} GROUP BY inserted.key`,
    values: parameters.values,
  };
}
