import { defineAdoptingEngine, type Engine } from "../define-engine.js";
import { assertEngineOptions } from "../kit/index.js";
import { dynamoDbAdapters } from "./adoption/adapter.js";
import type { DynamoDbAdoptOptions } from "./adoption/table.js";
import { CLIENT_OPTION, type DynamoDbClient } from "./client.js";
import { dynamoDbDriver } from "./driver.js";
import { type DynamoDbTableOptions, TABLE_OPTIONS } from "./layout.js";

export { createDynamoDbTable } from "./create-table.js";
export type { DynamoDbAdoptOptions, DynamoDbClient };

/** Options of `dynamoDbEngine`. */
export interface DynamoDbEngineOptions extends DynamoDbTableOptions {
  /** A `DynamoDBDocumentClient`, with any marshalling options, or a `DynamoDBClient`. */
  client: DynamoDbClient;
  /**
   * The number of partitions that each model and index is spread over: 2 to 256, and 8 by default. A query reads
   * them all. It is fixed when the table is first used, and ignored after that.
   */
  shards?: number;
  /** By model name, the models whose documents are items of your own, in this table or another. */
  adopt?: Record<string, DynamoDbAdoptOptions>;
  /** Accepted and unused: the engine reads no global index. */
  migrationOutdatedIndexName?: string;
  /** Accepted and unused: the engine reads no global index. */
  migrationSyncIndexName?: string;
}

/** An engine on one existing DynamoDB table, which may hold other items too. It never closes the client. */
export function dynamoDbEngine(options: DynamoDbEngineOptions): Engine {
  const others = [...TABLE_OPTIONS, "shards", "migrationOutdatedIndexName", "migrationSyncIndexName"];
  assertEngineOptions("dynamoDbEngine", options, CLIENT_OPTION, [...others, "adopt"]);
  return defineAdoptingEngine(
    dynamoDbDriver(options.client, options),
    dynamoDbAdapters(options.client, options.adopt),
  );
}
