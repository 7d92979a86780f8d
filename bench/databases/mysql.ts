import mysql2 from "mysql2/promise";
import { mySqlEngine } from "stopover/engines/mysql";
import { HOST, PORTS } from "../../scripts/services/addresses.mjs";
import { type Database, keptEntries, PAGE_SIZE, type ScriptTables } from "./database.js";

const SERVER = { host: HOST, port: PORTS.mysql, user: "root" };

async function administer(statement: string): Promise<void> {
  const connection = await mysql2.createConnection(SERVER);
  await connection.query(statement).finally(() => connection.end());
}

async function tablesOf(connection: mysql2.Connection): Promise<string[]> {
  return ((await connection.query({ sql: "SHOW TABLES", rowsAsArray: true }))[0] as string[][]).flat();
}

function scriptTables(pool: mysql2.Pool): ScriptTables {
  const select = async <T>(from: mysql2.Connection, sql: string, values: unknown[] = []): Promise<T[]> =>
    (await from.query({ sql, values, rowsAsArray: true }))[0] as T[];
  return {
    async create() {
      const text = "varchar(100) COLLATE utf8mb4_bin NOT NULL";
      await pool.query(`CREATE TABLE users (doc_key ${text} PRIMARY KEY, version int NOT NULL, revision int NOT NULL,
        body mediumtext CHARACTER SET utf8mb4 NOT NULL)`);
      await pool.query(
        `CREATE TABLE entries (name ${text}, value ${text}, doc_key ${text}, PRIMARY KEY (name, value, doc_key))`,
      );
    },
    async insert(users) {
      await pool.query("INSERT INTO users VALUES ?", [
        users.map((user) => [user.id, 1, 1, JSON.stringify(user)]),
      ]);
      await pool.query("INSERT INTO entries VALUES ?", [users.flatMap(keptEntries)]);
    },
    async readPage(afterKey) {
      const rows = await select<[string, number, number, string]>(
        pool,
        `SELECT doc_key, version, revision, body FROM users WHERE doc_key > ? ORDER BY doc_key LIMIT ${PAGE_SIZE}`,
        [afterKey],
      );
      return rows.map(([key, version, revision, body]) => ({
        key,
        version,
        revision,
        user: JSON.parse(body) as unknown,
      }));
    },
    // MySQL has no UPDATE that returns the rows it changed, so the condition is checked under a lock.
    async writePage(rows) {
      const connection = await pool.getConnection();
      await connection.beginTransaction();
      const revisions = new Map(
        await select<[string, number]>(
          connection,
          "SELECT doc_key, revision FROM users WHERE doc_key BETWEEN ? AND ? FOR UPDATE",
          [rows[0]?.key, rows.at(-1)?.key],
        ),
      );
      const unchanged = rows.filter(({ key, revision }) => revisions.get(key) === revision);
      await connection.query(
        `INSERT INTO users VALUES ? ON DUPLICATE KEY UPDATE version = 3, revision = revision + 1, body = VALUES(body)`,
        [unchanged.map(({ key, user }) => [key, 3, 0, JSON.stringify(user)])],
      );
      await connection.query("INSERT INTO entries VALUES ?", [
        unchanged.map(({ key, user }) => ["byLastName", user.lastName, key]),
      ]);
      await connection.commit();
      connection.release();
    },
    async countNewEntries() {
      return Number(
        (await select<[number]>(pool, "SELECT count(*) FROM entries WHERE name = 'byLastName'"))[0]?.[0],
      );
    },
  };
}

export const mysql: Database = {
  create: (place) => administer(`CREATE DATABASE ${place}`),
  async copy(from, to) {
    const connection = await mysql2.createConnection({ ...SERVER, database: from });
    await connection.query(`CREATE DATABASE ${to}`);
    for (const table of await tablesOf(connection)) {
      await connection.query(`CREATE TABLE ${to}.${table} LIKE ${table}`);
      await connection.query(`INSERT INTO ${to}.${table} SELECT * FROM ${table}`);
    }
    await connection.end();
  },
  drop: (place) => administer(`DROP DATABASE IF EXISTS ${place}`),
  async open(place) {
    const pool = mysql2.createPool({ ...SERVER, database: place });
    return {
      engine: mySqlEngine({ client: pool }),
      tables: scriptTables(pool),
      async settle() {
        const connection = await pool.getConnection();
        // It writes their dirty pages.
        await connection.query(`FLUSH TABLES ${(await tablesOf(connection)).join()} FOR EXPORT`);
        await connection.query("UNLOCK TABLES");
        connection.release();
      },
      close: () => pool.end(),
    };
  },
};
