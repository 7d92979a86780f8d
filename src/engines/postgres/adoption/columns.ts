import { ConfigError, quote } from "../../kit/index.js";
import type { Run } from "../client.js";

/** A column of an adopted table. All is text, so that the client's own type parsers play no part. */
export interface Column {
  name: string;
  type: string;
  /** The type, or the one that a domain is made from. */
  baseType: string;
  /** Also if a child by inheritance may have lifted the constraint. */
  mayBeNull: string;
  canRead: string;
  canUpdate: string;
  hasDefault: string;
  isGenerated: string;
  /** `null` if it is not unique. */
  isImmediate: string | null;
  /** Where the type's comparisons are, if it comes from an extension. */
  operatorSchema: string | null;
}

export function refusal(table: string, problem: string): ConfigError {
  return new ConfigError(`Cannot adopt the Postgres table ${quote(table)}: ${problem}`);
}

export function columnsOf(run: Run, table: string): Promise<Column[]> {
  return run<Column>({
    text: `SELECT attname::text AS name, format_type(atttypid, -1) AS type, format_type(base.id, -1) AS "baseType",
        (NOT attnotnull OR c.relkind = 'r' AND c.relhassubclass)::text AS "mayBeNull",
        has_column_privilege(attrelid, attnum, 'SELECT')::text AS "canRead",
        has_column_privilege(attrelid, attnum, 'UPDATE')::text AS "canUpdate",
        atthasdef::text AS "hasDefault", (attgenerated <> '' OR attidentity = 'a')::text AS "isGenerated",
        (SELECT bool_and(indimmediate)::text FROM pg_index WHERE indrelid = attrelid AND indisunique AND indisvalid
          AND indnkeyatts = 1 AND indkey[0] = attnum AND indpred IS NULL) AS "isImmediate",
        (SELECT nullif(min(oprnamespace::regnamespace::text), 'pg_catalog') FROM pg_operator
          WHERE oprname = '=' AND oprleft = base.id AND oprright = base.id) AS "operatorSchema"
      FROM pg_attribute JOIN pg_class c ON c.oid = attrelid,
      LATERAL (WITH RECURSIVE chain(id, base) AS (SELECT oid, typbasetype FROM pg_type WHERE oid = atttypid
          UNION SELECT y.oid, typbasetype FROM pg_type y JOIN chain ON y.oid = chain.base)
        SELECT id FROM chain WHERE base = 0) base
      WHERE attrelid = $1::regclass AND attnum > 0 AND NOT attisdropped ORDER BY attnum`,
    values: [table],
  });
}

export function checkReadable(table: string, { name, canRead }: Column): void {
  if (canRead !== "true")
    throw refusal(table, `this user has no permission to read ${quote(name)}. Grant SELECT on the table.`);
}

/**
 * An operator of the column's own type. Off the search path, citext would be compared as text but sorted as citext,
 * and a scan would step over rows.
 */
export function operatorOf({ operatorSchema }: Column, operator: string): string {
  return operatorSchema === null ? operator : `OPERATOR(${operatorSchema}.${operator})`;
}
