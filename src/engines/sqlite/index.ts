import { OWN_CONNECTION } from "../../support/own-connection.js";
import { defineEngine, type Engine } from "../define-engine.js";
import { assertEngineOptions } from "../kit/index.js";
import type { SqliteDatabase } from "./database.js";
import { sqliteDriver } from "./driver.js";
import { refuseOtherClients } from "./versions.js";

export type { SqliteDatabase };

/** Options of `sqliteEngine`. */
export interface SqliteEngineOptions {
  /** A better-sqlite3 database. Switch it to WAL mode if several processes use its file. */
  database: SqliteDatabase;
}

/** An engine on SQLite. */
export interface SqliteEngine extends Engine {
  /** Closes the database. */
  close(): void;
}

/** An engine on a better-sqlite3 database. It creates its tables on first use. */
export function sqliteEngine(options: SqliteEngineOptions): SqliteEngine {
  refuseOtherClients((options as Partial<SqliteEngineOptions> | undefined)?.database);
  assertEngineOptions("sqliteEngine", options, {
    option: "database",
    method: "transaction",
    example: 'new Database("app.db")',
  });
  return Object.assign(defineEngine(sqliteDriver(options.database)), {
    [OWN_CONNECTION]: options.database,
    close(): void {
      options.database.close();
    },
  });
}
