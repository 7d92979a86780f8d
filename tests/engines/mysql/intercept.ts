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

/** Tells the engine of a smaller max_allowed_packet. The real setting is global, and other tests share the server. */
export function withPacketBytes(connection: mysql.Connection, bytes: number): MySqlClient {
  return {
    query: (options) =>
      connection.query({ ...options, sql: options.sql.replace("@@max_allowed_packet", `${bytes}`) }),
    execute: (options) => connection.execute(options),
    destroy: () => connection.destroy(),
  };
}
