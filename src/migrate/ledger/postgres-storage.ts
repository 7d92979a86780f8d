import { randomInt } from "node:crypto";
import { nanoid } from "nanoid";
import { ConfigError, UnavailableError } from "../../errors.js";
import { reasonOf } from "../setup-error.js";
import type { Entry, LedgerStorage, Swap } from "./storage.js";

/** A pg pool or one of its clients. */
export interface Queryable {
  query(text: string, values?: unknown[]): Promise<{ rows: unknown[] }>;
}

export interface PostgresStorage extends LedgerStorage {
  /** Writes through a client, inside its transaction. */
  swapIn(client: Queryable): Swap;
}

const SET_UP_LOCK = 0x73746f71;
const COLUMNS = "name, state, sequence, checksum, is_atomic, error, changed_at, token";
const LEASE_AGE = "extract(epoch FROM clock_timestamp() - lease.renewed_at) * 1000";

export function identifier(name: string): string {
  return `"${name.replaceAll('"', '""')}"`;
}

export function ledgerUnavailable(cause: unknown): UnavailableError {
  const remedy = "Check that it is running, and the pool's address, user and permissions.";
  return new UnavailableError(`Can't use the ledger in Postgres: ${reasonOf(cause)}\n${remedy}`, { cause });
}

async function run<T>(client: Queryable, text: string, values?: unknown[]): Promise<T[]> {
  try {
    return (await client.query(text, values)).rows as T[];
  } catch (error) {
    throw ledgerUnavailable(error);
  }
}

/** Creates what is missing. The names are qualified once and for all, as a file may change the search path. */
async function setUp(pool: Queryable, table: string, schema: string | undefined): Promise<[string, string]> {
  const [found] = await run<{ schema: string | null; columns: string | null; hasSchema: boolean }>(
    pool,
    `SELECT coalesce($2, (SELECT nspname::text FROM pg_namespace, pg_class c WHERE c.oid = to_regclass($1) AND pg_namespace.oid = relnamespace), current_schema()) AS schema,
      (SELECT string_agg(attname, ', ' ORDER BY attnum) FROM pg_attribute WHERE attrelid = to_regclass($1) AND attnum > 0 AND NOT attisdropped) AS columns,
      $2 IS NULL OR to_regnamespace(quote_ident($2)) IS NOT NULL AS "hasSchema"`,
    [(schema === undefined ? "" : `${identifier(schema)}.`) + identifier(table), schema ?? null],
  );
  if (!found?.schema)
    throw new ConfigError("Postgres has no schema for the ledger. Pass PostgresStrategy's schema option.");
  const namespace = identifier(found.schema);
  const [entries, lease] = [
    `${namespace}.${identifier(table)}`,
    `${namespace}.${identifier(`${table}_lease`)}`,
  ];
  if (found.columns === COLUMNS) return [entries, lease];
  if (found.columns !== null) {
    throw new ConfigError(
      `The table ${entries} is not Stopover's ledger. Give PostgresStrategy another table.`,
    );
  }
  // One query is one transaction. IF NOT EXISTS alone fails when two sessions create a table at once.
  await run(
    pool,
    `SELECT pg_advisory_xact_lock(${SET_UP_LOCK});
    ${found.hasSchema ? "" : `CREATE SCHEMA IF NOT EXISTS ${namespace};`}
    CREATE TABLE IF NOT EXISTS ${entries} (name text PRIMARY KEY, state text NOT NULL, sequence integer NOT NULL,
      checksum text NOT NULL, is_atomic boolean NOT NULL, error text, changed_at timestamptz NOT NULL, token text NOT NULL);
    CREATE TABLE IF NOT EXISTS ${lease} (id integer PRIMARY KEY, holder text NOT NULL, renewed_at timestamptz NOT NULL)`,
  );
  return [entries, lease];
}

export async function postgresStorage(
  pool: Queryable,
  table: string,
  schema: string | undefined,
): Promise<PostgresStorage> {
  const [entries, lease] = await setUp(pool, table, schema);
  const finds = async (text: string, values: unknown[], client = pool): Promise<boolean> =>
    (await run(client, text, values)).length > 0;

  const swapIn =
    (client: Queryable): Swap =>
    ({ name, state, sequence, checksum, isAtomic, error, changedAt, token }, expected) => {
      const values = [
        name,
        state,
        sequence,
        checksum,
        isAtomic,
        error,
        new Date(changedAt).toISOString(),
        token,
      ];
      const row = "($1, $2, $3, $4, $5, $6, $7, $8)";
      return expected === undefined
        ? finds(
            `INSERT INTO ${entries} (${COLUMNS}) VALUES ${row} ON CONFLICT DO NOTHING RETURNING 1`,
            values,
            client,
          )
        : finds(
            `UPDATE ${entries} SET (${COLUMNS}) = ${row} WHERE name = $1 AND token = $9 RETURNING 1`,
            [...values, expected],
            client,
          );
    };

  return {
    swapIn,
    swap: swapIn(pool),
    async list() {
      // As text, which the application's own type parsers leave alone.
      const rows = await run<{ entry: string }>(
        pool,
        `SELECT row_to_json(e)::text AS entry FROM (SELECT name, state, sequence, checksum, is_atomic AS "isAtomic", error,
          round(extract(epoch FROM changed_at) * 1000) AS "changedAt", token FROM ${entries}) e`,
      );
      return rows.map(({ entry }) => JSON.parse(entry) as Entry);
    },
    async acquire(ttlMs) {
      const holder = nanoid();
      const isAcquired = await finds(
        `INSERT INTO ${lease} AS lease VALUES (1, $1, clock_timestamp()) ON CONFLICT (id)
          DO UPDATE SET holder = $1, renewed_at = clock_timestamp() WHERE ${LEASE_AGE} >= $2 RETURNING 1`,
        [holder, ttlMs],
      );
      if (!isAcquired) return undefined;
      return {
        renew: () =>
          finds(`UPDATE ${lease} SET renewed_at = clock_timestamp() WHERE holder = $1 RETURNING 1`, [holder]),
        release: () => run(pool, `DELETE FROM ${lease} WHERE holder = $1`, [holder]),
      };
    },
    isLeased: (ttlMs) => finds(`SELECT 1 FROM ${lease} AS lease WHERE ${LEASE_AGE} < $1`, [ttlMs]),
    // Rows of the lease's table that expired long ago, so that a role which may not create a table can add them.
    marks: {
      async add(mark) {
        const insert = `INSERT INTO ${lease} VALUES ($1, $2, 'epoch') ON CONFLICT DO NOTHING RETURNING 1`;
        while (!(await finds(insert, [randomInt(2, 2 ** 31), mark])));
      },
      has: (mark) => finds(`SELECT 1 FROM ${lease} WHERE holder = $1`, [mark]),
      remove: (mark) => run(pool, `DELETE FROM ${lease} WHERE holder = $1`, [mark]),
    },
  };
}
