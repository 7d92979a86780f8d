import fc from "fast-check";
import pg from "pg";
import { postgresEngine } from "../../../src/engines/postgres/index.js";
import { createPostgresPlace } from "../../engines/postgres/place.js";
import type { Fields, Harness, Place } from "../suite/harness.js";

const PLAIN = { table: "users", key: "id", column: "data" };
const HOSTILE = { table: `Us"er.s; --$1`, key: "select", column: `t.'da"ta' $2` };

export async function createAdoptedPlace({ hostile = false, columnType = "jsonb", keyType = "text" } = {}) {
  const own = createPostgresPlace();
  const { pool, schema } = own;
  const names = hostile ? HOSTILE : PLAIN;
  const [key, column] = [pg.escapeIdentifier(names.key), pg.escapeIdentifier(names.column)];
  const table = `${schema}.${pg.escapeIdentifier(names.table)}`;
  const sql = async <T = Fields>(text: string, values?: unknown[]) =>
    (await pool.query(text, values)).rows as T[];
  await sql(`CREATE SCHEMA ${schema};
    CREATE TABLE ${table} (${key} ${keyType} PRIMARY KEY, other float DEFAULT random(), ${column} ${columnType})`);

  const traffic: Place["traffic"] = { reads: 0, writes: 0 };
  const client = {
    totalCount: 0,
    query(text: string, values?: unknown[]) {
      const send = () => pool.query(text, values);
      const target = text.replaceAll('"', "");
      if (!target.includes(table.replaceAll('"', ""))) return send();
      if (!/UPDATE|INSERT|DELETE/.test(text)) traffic.reads++;
      else if (++traffic.writes && traffic.intercept)
        return traffic.intercept(send) as ReturnType<typeof send>;
      return send();
    },
  };
  const adopt = { ...names, table: `${schema}.${names.table}` };
  const seedTyped = async (docs: Record<string, string | null>) => {
    await sql(
      `INSERT INTO ${table} (${key}, ${column}) SELECT k::${keyType}, d::${columnType} FROM unnest($1::text[], $2::text[]) u(k, d)`,
      [Object.keys(docs), Object.values(docs)],
    );
  };
  const byKey = async <T>(value: string) => {
    const rows = await sql<{ k: string; v: T }>(`SELECT ${key}::text AS k, ${value} AS v FROM ${table}`);
    return Object.fromEntries(rows.map(({ k, v }) => [k, v]));
  };
  const change = async (id: string, value: string, values: unknown[] = []) =>
    void (await sql(`UPDATE ${table} SET ${column} = ${value} WHERE ${key} = $1`, [id, ...values]));

  return {
    ...own,
    sql,
    table,
    adopt,
    traffic,
    seedTyped,
    engine: (options = {}) => postgresEngine({ client, schema, adopt: { user: { ...adopt, ...options } } }),
    seed: (docs: Record<string, Fields>) =>
      seedTyped(Object.fromEntries(Object.entries(docs).map(([id, doc]) => [id, JSON.stringify(doc)]))),
    stored: () => byKey<Fields>(column),
    storedText: () => byKey<string | null>(`${column}::text`),
    storedExactly: () =>
      byKey<Record<string, string>>(
        `(SELECT json_object_agg(f.key, f.value::text) FROM json_each(${column}::json) f)`,
      ),
    application: {
      increment: (id: string) =>
        change(id, `jsonb_set(${column}::jsonb, '{count}', to_jsonb((${column} ->> 'count')::int + 1))`),
      replace: (id: string, doc: Fields) => change(id, "$2", [doc]),
      remove: async (id: string) => void (await sql(`DELETE FROM ${table} WHERE ${key} = $1`, [id])),
    },
    surroundings: async () => [
      await byKey("other"),
      await sql(
        "SELECT relnatts, (SELECT count(*) FROM pg_index WHERE indrelid = oid) FROM pg_class WHERE oid = $1::regclass",
        [table],
      ),
    ],
    hasOwnStorage: async () =>
      (await sql("SELECT FROM pg_tables WHERE schemaname = $1 AND tablename LIKE 'stopover%'", [schema]))
        .length > 0,
    dropTable: async () => void (await sql(`DROP TABLE ${table}`)),
  };
}

export const postgresHarness: Harness<string> = {
  title: "Adopted Postgres table",
  service: "postgres",
  createPlace: createAdoptedPlace,
  hasBulkWrites: true,
  typed: {
    leaf: fc.oneof(
      fc.constantFrom(
        "null",
        "true",
        "false",
        "1",
        "1.0",
        "1.00",
        "-0",
        "1.23e40",
        "1e400",
        "1e-400",
        "9007199254740993",
      ),
      fc.bigInt({ min: -(10n ** 30n), max: 10n ** 30n }).map(String),
      fc.tuple(fc.nat(), fc.bigInt({ min: 0n, max: 10n ** 25n })).map((parts) => `${parts.join(".")}0`),
      fc.double({ noNaN: true, noDefaultInfinity: true }).map(String),
      fc.oneof(fc.string(), fc.string({ unit: "grapheme" })).map((text) => JSON.stringify(text)),
    ),
    integer: String,
    object: (fields) => `{${fields.map(([name, value]) => `${JSON.stringify(name)}:${value}`).join()}}`,
    array: (elements) => `[${elements.join()}]`,
  },
};
