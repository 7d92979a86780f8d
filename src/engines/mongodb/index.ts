import { checkClientVersion } from "../../support/supported-clients.js";
import { defineAdoptingEngine, type Engine } from "../define-engine.js";
import { assertEngineOptions, ConfigError } from "../kit/index.js";
import { mongoDbAdapters, type MongoDbAdoptOptions } from "./adoption/adapter.js";
import type { MongoDatabase } from "./client.js";
import { mongoDbDriver } from "./driver.js";
import { packageOf } from "./package.js";
import type { MongoDbCollectionOptions } from "./set-up.js";

export type { MongoDatabase, MongoDbAdoptOptions };

/** Options of `mongoDbEngine`. */
export interface MongoDbEngineOptions extends MongoDbCollectionOptions {
  /** A `Db` of the mongodb package, as from `client.db("app")` or `mongoose.connection.db`. */
  database: MongoDatabase;
  /** By model name, the models whose documents are in a collection of your own. */
  adopt?: Record<string, MongoDbAdoptOptions>;
  /** The client's own `BSON`, such as `mongoose.mongo.BSON`. Only adoption in a bundled program may need it. */
  bson?: { serialize(document: never): Uint8Array };
}

/** An engine on MongoDB, standalone, replicated or sharded. It sets up on first use, and never closes the client. */
export function mongoDbEngine(options: MongoDbEngineOptions): Engine {
  const client = { option: "database", method: "command", example: 'new MongoClient(url).db("app")' };
  assertEngineOptions("mongoDbEngine", options, client, [
    "documentsCollection",
    "metadataCollection",
    "adopt",
    "bson",
  ]);
  const { database, bson } = options;
  if (bson !== undefined && typeof (bson as Partial<typeof bson> | null)?.serialize !== "function")
    throw new ConfigError("The option bson of mongoDbEngine must be the BSON export of the mongodb package.");
  const clientPackage = packageOf(database);
  checkClientVersion("mongodb", clientPackage?.version);
  const adapters = mongoDbAdapters({ ...options, bson: bson ?? clientPackage?.bson });
  return defineAdoptingEngine(mongoDbDriver(database, options), adapters);
}
