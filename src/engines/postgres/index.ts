import { defineAdoptingEngine, type Engine } from "../define-engine.js";
import { assertEngineOptions } from "../kit/index.js";
import { postgresAdapters, type PostgresAdoptOptions } from "./adoption/adapter.js";
import { type PostgresClient, runnerFor } from "./client.js";
import { postgresDriver } from "./driver.js";
import { type PostgresTableOptions, TABLE_OPTIONS } from "./tables.js";

export { postgresReplicaLag } from "./replica-lag.js";
export type { PostgresAdoptOptions, PostgresClient };

/** Options of `postgresEngine`. */
export interface PostgresEngineOptions extends PostgresTableOptions {
  /** A pg pool or a connected client. A pool recovers from a lost connection; a single client does not. */
  client: PostgresClient;
  /** By model name, the models whose documents are in a json or jsonb column of your own. */
  adopt?: Record<string, PostgresAdoptOptions>;
}

/** An engine on Postgres. It creates its tables on first use, and never closes the client. */
export function postgresEngine(options: PostgresEngineOptions): Engine {
  const client = { option: "client", method: "query", example: "new pg.Pool()" };
  assertEngineOptions("postgresEngine", options, client, [...TABLE_OPTIONS, "adopt"]);
  const run = runnerFor(options.client);
  return defineAdoptingEngine(
    postgresDriver(options.client, options, run),
    postgresAdapters(run, options.adopt),
  );
}
