import { findInstalled } from "../../support/installed-version.js";
import { checkClientVersion } from "../../support/supported-clients.js";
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

/** Clients that also have a `query` method, each by a member that mysql2/promise lacks. */
const OTHER_CLIENTS = {
  _protocol: 'a connection of the package "mysql"',
  _acquiringConnections: 'a pool of the package "mysql"',
  importFile: 'a client of the package "mariadb"',
};

function refuseOtherClients(client: MySqlClient): void {
  const other = Object.entries(OTHER_CLIENTS).find(([member]) => member in client)?.[1];
  if (!other && "promise" in client) {
    throw new ConfigError(
      'mySqlEngine was given a client that takes callbacks. Pass client.promise(), or import "mysql2/promise".',
    );
  }
  if (other || !("getConnection" in client || "execute" in client)) {
    throw new ConfigError(
      `mySqlEngine was given ${other ?? "a client that is not from mysql2"}. Install mysql2, and pass createPool(url) from "mysql2/promise".`,
    );
  }
  checkClientVersion("mysql2", findInstalled("mysql2")?.version);
}

/** An engine on MySQL 8 or MariaDB. It creates its tables on first use, and leaves the client open. */
export function mySqlEngine(options: MySqlEngineOptions): Engine {
  const client = { option: "client", method: "query", example: "mysql.createPool(url)" };
  assertEngineOptions("mySqlEngine", options, client, ["database", ...SQL_TABLE_OPTIONS]);
  refuseOtherClients(options.client);
  return defineEngine(mySqlDriver(options.client, options));
}
