import { ConfigError, quote } from "../kit/index.js";
import { identifier, Parameters, type Run } from "./client.js";
import { familyOf } from "./obstacles.js";
import { findPolicies } from "./policies.js";

/** What the catalog tells of whether a table shows all its rows, and each under a key of its own. */
export interface Survey {
  /** As it was asked for. */
  table: string;
  name: string;
  schema: string;
  kind: string;
  isSecured: string;
  hasRules: string;
  /** Whether an index vouches that no two of the table's own rows have equal keys. */
  isUnique: string;
  /** A table that inherits from it and is no partition. */
  child: string | null;
  foreignChild: string | null;
  leavingChild: string | null;
}

// An index vouches only if it compares as the column's `=` does. A deferred check does not run in a session whose
// session_replication_role is replica.
const IS_UNIQUE = `EXISTS (SELECT FROM pg_index i
  WHERE indrelid = c.oid AND indisunique AND indisvalid AND indimmediate AND indpred IS NULL
    AND indnkeyatts = (SELECT count(*) FROM generate_series(0, indnkeyatts - 1) AS place
      JOIN pg_attribute a ON attrelid = c.oid AND attnum = indkey[place] AND attname = ANY($2::text[])
      JOIN pg_type y ON y.oid = atttypid
      JOIN pg_opclass used ON used.oid = indclass[place]
      WHERE NOT EXISTS (SELECT FROM pg_collation l
          WHERE l.oid = attcollation AND l.oid <> indcollation[place] AND NOT collisdeterministic)
        AND (used.opcfamily IN (SELECT opcfamily FROM pg_opclass
            WHERE opcdefault AND opcintype IN (atttypid, typbasetype))
          OR used.opcdefault AND NOT EXISTS (SELECT FROM pg_opclass
            WHERE opcdefault AND opcmethod = used.opcmethod AND opcintype IN (atttypid, typbasetype)))))`;

/** One statement for all of `tables`, whose keys are made of the columns `key`. */
export function survey(run: Run, tables: string[], key: string[]): Promise<Survey[]> {
  // Postgres 12 and 13 have no column inhdetachpending.
  return run<Survey>({
    text: `SELECT asked.name AS table, c.relname::text AS name, c.relnamespace::regnamespace::text AS schema,
        c.relkind::text AS kind, row_security_active(c.oid)::text AS "isSecured", c.relhasrules::text AS "hasRules",
        ${IS_UNIQUE}::text AS "isUnique", children.*
      FROM unnest($1::text[]) WITH ORDINALITY AS asked(name, place) JOIN pg_class c ON c.oid = asked.name::regclass,
      LATERAL (${familyOf("c.oid")}
        SELECT min(k.oid::regclass::text) FILTER (WHERE NOT k.relispartition) AS child,
          min(k.oid::regclass::text) FILTER (WHERE k.relkind = 'f') AS "foreignChild",
          min(k.oid::regclass::text) FILTER (WHERE to_jsonb(h) ->> 'inhdetachpending' = 'true') AS "leavingChild"
        FROM family JOIN pg_inherits h ON inhparent = family.id JOIN pg_class k ON k.oid = inhrelid) children
      ORDER BY asked.place`,
    values: [tables, key],
  });
}

export function incomplete(name: string, problem: string): ConfigError {
  return new ConfigError(`Cannot account for every row of the Postgres table ${quote(name)}: ${problem}`);
}

export async function checkPolicies(
  run: Run,
  { table, name }: Pick<Survey, "table" | "name">,
): Promise<void> {
  const policies = await findPolicies(run, table, "SELECT");
  if (policies) throw incomplete(name, `${policies.cause} may hide rows. ${policies.remedy}`);
}

/** Refuses a table of which a statement may not see every row. */
export async function checkVisible(run: Run, found: Survey): Promise<void> {
  const { name, kind, foreignChild, leavingChild } = found;
  if (kind !== "r" && kind !== "p") {
    throw incomplete(
      name,
      "it is a view or a foreign table, which may leave rows out. Give the engine the table that holds them.",
    );
  }
  if (found.isSecured === "true") await checkPolicies(run, found);
  if (foreignChild !== null) {
    throw incomplete(
      name,
      `the foreign table ${quote(foreignChild)} is part of it, and its source may leave rows out. Detach that, and migrate its rows where they are stored.`,
    );
  }
  if (leavingChild !== null) {
    throw incomplete(
      name,
      `its partition ${quote(leavingChild)} is half detached, which hides its rows. Wait for that to end, or run ALTER TABLE ... DETACH PARTITION ... FINALIZE.`,
    );
  }
}

/** Refuses a table in which two rows that meet `condition` share a key. It reads them unless an index rules that out. */
export async function checkDistinct(
  run: Run,
  { table, name, isUnique, child }: Survey,
  key: string[],
  condition: (parameters: Parameters) => string,
): Promise<void> {
  if (isUnique === "true" && child === null) return;
  const parameters = new Parameters();
  const columns = key.map((column) => `t.${identifier(column)}`).join(", ");
  const twins = await run({
    text: `SELECT 1 FROM ${table} t WHERE ${condition(parameters)} GROUP BY ${columns} HAVING count(*) > 1 LIMIT 1`,
    values: parameters.values,
  });
  if (twins.length === 0) return;
  const gap =
    child === null
      ? "No unique index compares keys as the column does"
      : `Its unique index does not cover the tables that inherit from it, such as ${quote(child)}`;
  throw incomplete(
    name,
    `several rows have the same ${quote(key.at(-1) ?? "")}. ${gap}. Give each row a key of its own${child === null ? "" : ", or end the inheritance with ALTER TABLE ... NO INHERIT"}.`,
  );
}
