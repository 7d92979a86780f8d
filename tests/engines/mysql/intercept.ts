import type mysql from "mysql2/promise";
import type { MySqlClient } from "../../../src/engines/mysql/index.js";

type Send = () => Promise<[unknown, unknown]>;

/** A pool whose statements pass through `around`, which may watch, delay or fail them. */
export function intercepted(
  pool: mysql.Pool,
  around: (sql: string, send: Send, connection: mysql.PoolConnection) => ReturnType<Send>,
): MySqlClient {
  const client = {
    query: pool.query.bind(pool),
    async getConnection() {
      const connection = await pool.getConnection();
      return {
        query: (options: { sql: string }) => around(options.sql, () => connection.query(options), connection),
        execute: (options: { sql: string }) =>
          around(options.sql, () => connection.execute(options), connection),
        release: () => connection.release(),
        destroy: () => connection.destroy(),
      };
    },
  };
  return client;
}
