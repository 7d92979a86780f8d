import Database from "better-sqlite3";
import { join } from "node:path";
import mysql from "mysql2/promise";
import pg from "pg";
import { onTestFinished } from "vitest";
import { MySqlStrategy, PostgresStrategy, SqliteStrategy } from "../../src/migrate/index.js";
import type { SqlStrategyOptions } from "../../src/migrate/strategies/options.js";
import type { PostgresStrategyOptions } from "../../src/migrate/strategies/postgres.js";
import { CONNECTION as MYSQL } from "../engines/mysql/place.js";
import { CONNECTION, createPostgresPlace, uniqueName } from "../engines/postgres/place.js";
import { temporaryFolder } from "../support/cli.js";
import { serviceAddress, type ServiceName } from "../support/services.js";

// An empty database for the current test. `config` takes the lease's length, or any options of the strategy.

const optionsOf = <T extends object>(given: number | T | undefined) =>
  (typeof given === "object" ? given : { lockTtlMs: given }) as T;

const columnOf = (pool: pg.Pool) => async (text: string) =>
  (await pool.query({ text, rowMode: "array" })).rows.flat() as unknown[];

async function holdOpen(address: pg.ClientConfig, sql: string) {
  const client = new pg.Client({ ...address, application_name: "report" });
  client.on("error", () => undefined);
  await client.connect();
  onTestFinished(() => client.end());
  const [{ pid }] = (await client.query("SELECT pg_backend_pid() AS pid")).rows as [{ pid: number }];
  await client.query(`BEGIN; ${sql}`);
  return { pid, end: () => client.query("COMMIT") };
}

/** A schema. */
export function createPostgres() {
  const schema = uniqueName();
  const { pool, destroy } = createPostgresPlace({ options: `-c search_path=${schema}` }, schema);
  onTestFinished(destroy);
  return {
    pool,
    schema,
    column: columnOf(pool),
    config: (options?: number | Partial<PostgresStrategyOptions>) => ({
      strategy: new PostgresStrategy({ client: pool, schema, ...optionsOf(options) }),
    }),
  };
}

/** A whole database, which the strategy reaches through `service`. The rest goes directly. */
export async function createPostgresDatabase(service: ServiceName = "postgres") {
  const database = uniqueName();
  const server = { ...CONNECTION, ...serviceAddress(service === "pgbouncer" ? "postgres" : service) };
  const address = { ...server, database };
  const [admin, direct] = [new pg.Pool(server), new pg.Pool(address)];
  const pool = new pg.Pool({ ...address, ...serviceAddress(service), max: 4 });
  for (const each of [direct, pool]) each.on("error", () => undefined);
  await admin.query(`CREATE DATABASE ${database}`);
  onTestFinished(async () => {
    await Promise.all([pool.end(), direct.end()]);
    // PgBouncer keeps its connections, and Postgres 12 has no FORCE.
    await admin.query(`ALTER DATABASE ${database} ALLOW_CONNECTIONS false`);
    await admin.query("SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE datname = $1", [
      database,
    ]);
    await admin.query(`DROP DATABASE ${database}`);
    await admin.end();
  });
  const column = columnOf(direct);
  return {
    pool,
    direct,
    address,
    column,
    url: `postgres://postgres@${address.host}:${address.port}/${database}?sslmode=disable`,
    config: (options: Partial<PostgresStrategyOptions> = {}) => ({
      strategy: new PostgresStrategy({ client: pool, ...options }),
    }),
    hold: (sql: string) => holdOpen(address, sql),
    /** The statements that wait for a lock. */
    waiting: () =>
      column(`SELECT query FROM pg_stat_activity WHERE datname = '${database}' AND wait_event_type = 'Lock'`),
  };
}

export function createMySql(server = MYSQL, poolOptions: mysql.PoolOptions = {}) {
  const database = uniqueName();
  const address = { ...server, database };
  const [admin, pool] = [mysql.createPool(server), mysql.createPool({ ...address, ...poolOptions })];
  const created = admin.query(`CREATE DATABASE ${database}`);
  onTestFinished(async () => {
    await pool.end();
    await admin.query(`DROP DATABASE ${database}`);
    await admin.end();
  });
  const client = {
    query: async (options: { sql: string }) => (await created, pool.query(options)),
    getConnection: async () => (await created, pool.getConnection()),
  };
  const column = async (sql: string) =>
    ((await client.query({ sql, rowsAsArray: true } as { sql: string }))[0] as unknown[][]).flat();
  return {
    pool,
    address,
    column,
    run: (sql: string) => client.query({ sql }),
    config: (options?: number | SqlStrategyOptions) => ({
      strategy: new MySqlStrategy({ client, ...optionsOf(options) }),
    }),
    async hold(sql: string) {
      const connection = await mysql.createConnection(address);
      onTestFinished(() => connection.destroy());
      await connection.query("BEGIN");
      await connection.query(sql);
      return { id: connection.threadId, end: () => connection.query("COMMIT") };
    },
    waiting: () =>
      column(
        `SELECT info FROM information_schema.processlist WHERE db = '${database}' AND state LIKE 'Waiting for%lock'`,
      ),
  };
}

export function createSqlite() {
  const path = join(temporaryFolder(), "app.db");
  const connect = () => {
    const connection = new Database(path);
    onTestFinished(() => void connection.close());
    return connection;
  };
  const database = connect();
  return {
    database,
    connect,
    column: async (sql: string) => database.prepare(sql).raw().all().flat(),
    config: (options?: number | SqlStrategyOptions) => ({
      strategy: new SqliteStrategy({ database, ...optionsOf(options) }),
    }),
  };
}
