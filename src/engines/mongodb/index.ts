import { defineEngine, type Engine } from "../define-engine.js";
import { assertEngineOptions } from "../kit/index.js";
import type { MongoDatabase } from "./client.js";
import { mongoDbDriver } from "./driver.js";
import type { MongoDbCollectionOptions } from "./set-up.js";

export type { MongoDatabase };

/** Options of `mongoDbEngine`. */
export interface MongoDbEngineOptions extends MongoDbCollectionOptions {
  /** A `Db` of the mongodb package, as from `client.db("app")`. */
  database: MongoDatabase;
}

/** An engine on MongoDB, with or without a replica set. It sets up on first use, and never closes the client. */
export function mongoDbEngine(options: MongoDbEngineOptions): Engine {
  const client = { option: "database", method: "command", example: 'new MongoClient(url).db("app")' };
  assertEngineOptions("mongoDbEngine", options, client, ["documentsCollection", "metadataCollection"]);
  return defineEngine(mongoDbDriver(options.database, options));
}
