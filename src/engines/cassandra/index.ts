import { defineEngine, type Engine } from "../define-engine.js";
import { assertEngineOptions } from "../kit/index.js";
import type { CassandraClient } from "./client.js";
import { cassandraDriver, type CassandraLayoutOptions } from "./driver.js";

export type { CassandraClient };

/** Options of `cassandraEngine`. */
export interface CassandraEngineOptions extends CassandraLayoutOptions {
  /** A cassandra-driver client. Its consistency levels and retry policy do not apply to the engine's requests. */
  client: CassandraClient;
}

/** An engine on Cassandra. It creates its tables on first use, and never shuts the client down. */
export function cassandraEngine(options: CassandraEngineOptions): Engine {
  const example = "new cassandra.Client({ contactPoints, localDataCenter })";
  assertEngineOptions("cassandraEngine", options, { option: "client", method: "execute", example }, [
    "keyspace",
    "documentsTable",
    "metadataTable",
    "shards",
  ]);
  return defineEngine(cassandraDriver(options.client, options));
}
