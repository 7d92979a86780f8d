import { ConfigError, quote } from "../kit/index.js";
import type { Run } from "./client.js";
import { checkDistinct, checkVisible, incomplete, survey } from "./completeness.js";
import { findRules } from "./obstacles.js";
import type { Obstacle } from "./policies.js";
import { checkSession } from "./server.js";
import type { Tables } from "./tables.js";

const KEY = ["collection", "key"];

export function blockedWrite({ cause, remedy }: Obstacle): ConfigError {
  return new ConfigError(`In Stopover's own Postgres tables, ${cause} keeps writes from landing. ${remedy}`);
}

/** Refuses the engine's own tables if they have been altered so that a count of `collection` could be wrong. */
export async function checkOwnTables(run: Run, tables: Tables, collection: string): Promise<void> {
  await checkSession(run);
  const found = await survey(run, Object.values(tables), KEY);
  for (const each of found) {
    await checkVisible(run, each);
    const rules =
      each.hasRules === "true" && (await findRules(run, each.table, ["INSERT", "UPDATE", "DELETE"]));
    if (rules) throw blockedWrite(rules);
    if (each.table !== tables.documents) continue;
    await checkDistinct(
      run,
      each,
      KEY,
      (parameters) => `collection = ${parameters.bind(collection, "text")}`,
    );
    await checkByteOrder(run, each.table, each.name);
    if (found.some(({ schema }) => schema !== each.schema)) await checkHidesNone(run, each.table, each.name);
  }
}

/** A scan ends below the highest character, which only byte order puts after every key. */
async function checkByteOrder(run: Run, table: string, name: string): Promise<void> {
  const [column] = await run<{ name: string }>({
    text: `SELECT attname::text AS name FROM pg_attribute JOIN pg_collation l ON l.oid = attcollation
      JOIN pg_database ON datname = current_database()
      WHERE attrelid = $1::regclass AND attname = ANY($2::text[]) AND (atttypid NOT IN ('text'::regtype, 'varchar'::regtype)
        OR CASE collname WHEN 'default' THEN datcollate::text ELSE collname::text END !~ '^(C|POSIX)($|[.])')`,
    values: [table, KEY],
  });
  if (!column) return;
  throw incomplete(
    name,
    `its column ${quote(column.name)} no longer compares bytes. Change its type back to text COLLATE "C".`,
  );
}

/** A copy of one table, earlier on the search path than the others, would be counted in place of the original. */
async function checkHidesNone(run: Run, table: string, name: string): Promise<void> {
  const [hidden] = await run<{ name: string }>({
    text: `SELECT c.oid::regclass::text AS name FROM pg_class c JOIN pg_namespace n ON n.oid = relnamespace
      WHERE relname = $2 AND c.oid <> $1::regclass AND nspname = ANY(current_schemas(false))`,
    values: [table, name],
  });
  if (!hidden) return;
  throw incomplete(
    name,
    `it hides ${quote(hidden.name)} on the search path, and Stopover's other tables are not beside it. Give postgresEngine the option schema, or drop the stray table.`,
  );
}
