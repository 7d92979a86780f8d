import { defineAdoptingEngine, type Engine } from "../define-engine.js";
import { assertEngineOptions } from "../kit/index.js";
import { mongoDbAdapters, type MongoDbAdoptOptions } from "./adoption/adapter.js";
import type { MongoDatabase } from "./client.js";
import { mongoDbDriver } from "./driver.js";
import type { MongoDbCollectionOptions } from "./set-up.js";

export type { MongoDatabase, MongoDbAdoptOptions };

/** Options of `mongoDbEngine`. */
export interface MongoDbEngineOptions extends MongoDbCollectionOptions {
  /** A `Db` of the mongodb package, as from `client.db("app")`. */
  database: MongoDatabase;
  /** By model name, the models whose documents are in a collection of your own. */
  adopt?: Record<string, MongoDbAdoptOptions>;
}

/** An engine on MongoDB, with or without a replica set. It sets up on first use, and never closes the client. */
export function mongoDbEngine(options: MongoDbEngineOptions): Engine {
  const client = { option: "database", method: "command", example: 'new MongoClient(url).db("app")' };
  assertEngineOptions("mongoDbEngine", options, client, [
    "documentsCollection",
    "metadataCollection",
    "adopt",
  ]);
  return defineAdoptingEngine(mongoDbDriver(options.database, options), mongoDbAdapters(options));
}
