import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import mysql2 from "mysql2/promise";
import pg from "pg";
import { type MigrationStrategy, Migrator, MySqlStrategy, PostgresStrategy } from "stopover/migrate";
import { HOST, PORTS } from "../../scripts/services/addresses.mjs";
import { dropPlace, newPlace } from "../data.js";
import { loadDatabase } from "../databases/index.js";
import { medians, type Options, table } from "../report.js";

const HELD_MS = 20_000;
const ALTER = "ALTER TABLE t ADD b int";

interface Queryable {
  query(sql: string): Promise<unknown>;
}

interface Server {
  pool: Queryable & { end(): Promise<void> };
  connect(): Promise<Queryable & { release(): void }>;
  strategy: MigrationStrategy;
}

function postgres(port: number, database: string): Server {
  const pool = new pg.Pool({ host: HOST, port, user: "postgres", database });
  return { pool, connect: () => pool.connect(), strategy: new PostgresStrategy({ client: pool }) };
}

function mysql(database: string): Server {
  const pool = mysql2.createPool({ host: HOST, port: PORTS.mysql, user: "root", database });
  return { pool, connect: () => pool.getConnection(), strategy: new MySqlStrategy({ client: pool }) };
}

const SERVERS: [title: string, database: "postgres" | "mysql", open: (place: string) => Server][] = [
  ["Postgres", "postgres", (place) => postgres(PORTS.postgres, place)],
  ["Postgres behind PgBouncer", "postgres", (place) => postgres(PORTS.pgbouncer, place)],
  ["MySQL", "mysql", mysql],
];

async function applyAsFile({ strategy }: Server): Promise<void> {
  const folder = mkdtempSync(join(tmpdir(), "stopover-bench-"));
  writeFileSync(join(folder, "1.sql"), ALTER);
  await new Migrator({ strategy, migrations_dir: folder })
    .latest()
    .finally(() => rmSync(folder, { recursive: true }));
}

/** In milliseconds, of a reader that asks again and again while `alter` waits behind an open transaction. */
async function longestWait(server: Server, alter: () => Promise<unknown>): Promise<number> {
  const { pool } = server;
  await pool.query("CREATE TABLE t (a int PRIMARY KEY)");
  const report = await server.connect();
  await report.query("BEGIN");
  await report.query("SELECT * FROM t");
  const altered = Promise.all([alter(), sleep(HELD_MS).then(() => report.query("COMMIT"))]).then(() => true);
  let longest = 0;
  do {
    const start = performance.now();
    await pool.query("SELECT a FROM t WHERE a = 1");
    longest = Math.max(longest, performance.now() - start);
  } while (!(await Promise.race([altered, sleep(10, false)])));
  report.release();
  await pool.query("SELECT b FROM t");
  await pool.query("DROP TABLE t");
  return longest;
}

/** What an ALTER TABLE that can't get its lock costs the application. */
export async function blockedDdl({ rounds }: Options): Promise<string> {
  const rows: (string | number)[][] = [];
  for (const [title, database, open] of SERVERS) {
    const { bare, file } = await medians(rounds, async () => {
      const place = newPlace(database);
      await (await loadDatabase(database)).create(place);
      const server = open(place);
      try {
        return {
          bare: await longestWait(server, () => server.pool.query(ALTER)),
          file: await longestWait(server, () => applyAsFile(server)),
        };
      } finally {
        await server.pool.end();
        await dropPlace(place);
      }
    });
    rows.push([title, bare, file]);
  }
  return table(
    ["A reader's longest wait, in milliseconds", "The bare statement", "As a migration file"],
    rows,
  );
}
