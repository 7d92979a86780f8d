import { defineEngine, type Engine } from "../define-engine.js";
import { assertEngineOptions, ConfigError, SQL_TABLE_OPTIONS } from "../kit/index.js";
import type { MySqlClient } from "./client.js";
import { mySqlDriver } from "./driver.js";
import type { MySqlTableOptions } from "./tables.js";

export type { MySqlClient };

/** Options of `mySqlEngine`. */
export interface MySqlEngineOptions extends MySqlTableOptions {
  /** A pool from mysql2/promise, or a connection that the application does not use at the same time. */
  client: MySqlClient;
}

/** An engine on MySQL 8 or MariaDB. It creates its tables on first use, and leaves the client open. */
export function mySqlEngine(options: MySqlEngineOptions): Engine {
  const client = { option: "client", method: "query", example: "mysql.createPool(url)" };
  assertEngineOptions("mySqlEngine", options, client, ["database", ...SQL_TABLE_OPTIONS]);
  if ("promise" in options.client) {
    throw new ConfigError(
      'mySqlEngine was given a client that takes callbacks. Pass client.promise(), or import "mysql2/promise".',
    );
  }
  return defineEngine(mySqlDriver(options.client, options));
}
