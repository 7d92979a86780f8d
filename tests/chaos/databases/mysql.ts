import mysql from "mysql2/promise";
import { HOST } from "../../../scripts/services/addresses.mjs";
import { mySqlEngine } from "../../../src/engines/mysql/index.js";
import { COLLECTION } from "../orders.js";
import { type Database, LOCKS, parseBodies } from "./database.js";

export const mySql: Database = {
  durability: {},
  commit: "COMMIT",
  connect(port, database) {
    const pool = mysql.createPool({ host: HOST, port, user: "root", connectionLimit: 4 });
    const rowsOf = async (table: string, collection = COLLECTION) => {
      const query = `SELECT * FROM ${database}.stopover_${table} WHERE collection = ?`;
      const [rows] = await pool.query<mysql.RowDataPacket[]>(query, [collection]);
      return rows.map((row) => ({
        key: String(row.doc_key),
        body: String(row.body),
        name: String(row.name),
        value: String(row.value),
      }));
    };
    return {
      engine: mySqlEngine({ client: pool, database }),
      readRaw: async () => ({
        documents: parseBodies(await rowsOf("documents")),
        entries: await rowsOf("index_entries"),
        claims: await rowsOf("index_entries_claims"),
        locks: parseBodies(await rowsOf("migration_locks", LOCKS)),
      }),
      destroy: () => pool.query(`DROP DATABASE IF EXISTS ${database}`),
      close: () => pool.end(),
    };
  },
};
