import { excerpt } from "../../../support/text.js";

/** A partitioned index is invalid on purpose until all of its parts are attached. */
export const INVALID_INDEXES = `SELECT relname::text AS name, nspname::text AS schema, pg_catalog.format('%I.%I', nspname, relname) AS qualified,
    pg_catalog.pg_table_is_visible(c.oid)::text AS "isVisible"
  FROM pg_catalog.pg_index JOIN pg_catalog.pg_class c ON c.oid = indexrelid JOIN pg_catalog.pg_namespace n ON n.oid = relnamespace
  WHERE NOT indisvalid AND relkind = 'i'`;
const MAX_NAME_BYTES = 63;

export type InvalidIndex = Record<"name" | "schema" | "qualified" | "isVisible", string>;

function mentions(text: string, name: string): boolean {
  const escaped = name.replaceAll('"', '""').replace(/[\\^$.*+?()[\]{}|/]/g, "\\$&");
  // Postgres cuts a long name short.
  const end = Buffer.byteLength(name) > MAX_NAME_BYTES - 4 ? "" : "(?![\\p{L}\\d_$])";
  return new RegExp(`(?<![\\p{L}\\d_$])${escaped}${end}`, "iu").test(text);
}

/** A failed CREATE INDEX CONCURRENTLY leaves its index behind, and IF NOT EXISTS then takes that for done. */
export function assertNoneNamed(invalid: InvalidIndex[], texts: readonly string[]): void {
  const named = invalid.find(({ name, schema, isVisible }) =>
    texts.some((text) => mentions(text, name) && (isVisible === "true" || mentions(text, schema))),
  );
  if (!named) return;
  const index = excerpt(named.qualified);
  throw new Error(
    `the index ${index} is invalid, as a build of it failed or has not ended. Run \`DROP INDEX CONCURRENTLY ${index}\`, and then the file again.`,
  );
}

/** A file that gives its index no name would not meet it again. */
export function describeLeftBehind(before: InvalidIndex[], after: InvalidIndex[]): string[] {
  return after
    .filter(({ qualified }) => !before.some((known) => known.qualified === qualified))
    .map(({ qualified }) => excerpt(qualified))
    .map(
      (index) =>
        `The index ${index} is left invalid. Run \`DROP INDEX CONCURRENTLY ${index}\` before the file runs again.`,
    );
}
