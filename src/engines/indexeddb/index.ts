import { defineEngine, type Engine } from "../define-engine.js";
import { assertEngineOptions, assertKnownKeys, ConfigError } from "../kit/index.js";
import type { IndexedDbFactory } from "./api.js";
import { indexedDbDriver } from "./driver.js";

export type { IndexedDbFactory };

/** Options of `indexedDbEngine`. */
export interface IndexedDbEngineOptions {
  /** A database that only Stopover uses. Default `stopover`. */
  databaseName?: string;
  /** By default, the global `indexedDB`. */
  factory?: IndexedDbFactory;
}

/** An engine on IndexedDB. */
export interface IndexedDbEngine extends Engine {
  /** Lets the running transactions finish, and refuses later calls. */
  close(): void;
  /** Closes this engine and deletes its database. Engines in other tabs go on with an empty one. */
  deleteDatabase(): Promise<void>;
}

/** An engine on the browser's IndexedDB. It creates its database on first use. */
export function indexedDbEngine(options: IndexedDbEngineOptions = {}): IndexedDbEngine {
  assertKnownKeys(options, ["databaseName", "factory"], "option of indexedDbEngine", ConfigError);
  const { databaseName = "stopover", factory } = options;
  if (typeof databaseName !== "string" || databaseName === "") {
    throw new ConfigError("The option databaseName of indexedDbEngine must be a string that is not empty.");
  }
  if (factory !== undefined) {
    assertEngineOptions(
      "indexedDbEngine",
      { factory },
      { option: "factory", method: "cmp", example: "indexedDB" },
    );
  }
  const driver = indexedDbDriver(databaseName, factory);
  return Object.assign(defineEngine(driver), {
    close: () => driver.connection.close(),
    deleteDatabase: () => driver.connection.deleteDatabase(),
  });
}
