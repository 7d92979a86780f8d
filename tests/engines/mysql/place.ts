import { randomBytes } from "node:crypto";
import mysql from "mysql2/promise";
import { onTestFinished } from "vitest";
import { mySqlDriver } from "../../../src/engines/mysql/driver.js";
import { mySqlEngine } from "../../../src/engines/mysql/index.js";
import { serviceAddress } from "../../support/services.js";

export const CONNECTION = { ...serviceAddress("mysql"), user: "root" };

export const MARIADB = { ...serviceAddress("mariadb"), user: "root" };

/** For suites that run on both. */
export const SERVERS = [
  { service: "mysql", title: "MySQL", address: CONNECTION },
  { service: "mariadb", title: "MariaDB", address: MARIADB },
] as const;

export function uniqueName() {
  return `test_${randomBytes(6).toString("hex")}`;
}

/** A database that does not exist yet. */
export function createMySqlPlace(database = uniqueName(), address = CONNECTION) {
  const pool = mysql.createPool({ ...address, connectionLimit: 6 });
  return {
    pool,
    database,
    engine: () => mySqlEngine({ client: pool, database }),
    driver: () => mySqlDriver(pool, { database }),
    async destroy() {
      await pool.query(`DROP DATABASE IF EXISTS ${mysql.escapeId(database, true)}`);
      await pool.end();
    },
  };
}

/** A place that lasts for the current test. */
export function placeForTest(database?: string, address = CONNECTION) {
  const place = createMySqlPlace(database, address);
  onTestFinished(() => place.destroy());
  return place;
}

export function poolForTest(config: mysql.PoolOptions = {}) {
  const pool = mysql.createPool({ ...CONNECTION, ...config });
  onTestFinished(() => pool.end().catch(() => undefined));
  return pool;
}

export async function connectionForTest(config: mysql.ConnectionOptions = {}) {
  const connection = await mysql.createConnection({ ...CONNECTION, ...config });
  onTestFinished(() => connection.destroy());
  return connection;
}

export async function rowsOf(client: mysql.Connection, sql: string) {
  return (await client.query({ sql, rowsAsArray: true }))[0] as unknown[][];
}

/** The sum of a connection's status counters that match a pattern. */
export async function statusOf(connection: mysql.Connection, pattern: string) {
  const counters = await rowsOf(connection, `SHOW SESSION STATUS LIKE '${pattern}'`);
  return counters.reduce((sum, [, value]) => sum + Number(value), 0);
}
