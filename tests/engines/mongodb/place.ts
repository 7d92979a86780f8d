import { randomBytes } from "node:crypto";
import { type CommandStartedEvent, MongoClient, type MongoClientOptions } from "mongodb";
import { onTestFinished } from "vitest";
import { mongoDbDriver } from "../../../src/engines/mongodb/driver.js";
import { mongoDbEngine } from "../../../src/engines/mongodb/index.js";
import { serviceAddress } from "../../support/services.js";

export const ADDRESS = serviceAddress("mongodb");

export function urlOf(port = ADDRESS.port) {
  return `mongodb://${ADDRESS.host}:${port}/?directConnection=true`;
}

export const STRICT_API = { serverApi: { version: "1", strict: true, deprecationErrors: true } } as const;

/** A client that is closed when the test ends. */
export function clientForTest(port: number, options: MongoClientOptions = {}) {
  const client = new MongoClient(urlOf(port), options);
  onTestFinished(() => client.close());
  return client;
}

/** A database that does not exist yet. */
export function createMongoPlace(options: MongoClientOptions = {}, port = ADDRESS.port) {
  const client = new MongoClient(urlOf(port), options);
  const database = client.db(`test_${randomBytes(6).toString("hex")}`);
  return {
    client,
    database,
    documents: database.collection<{ _id: string; [field: string]: unknown }>("stopover_documents"),
    engine: () => mongoDbEngine({ database }),
    driver: () => mongoDbDriver(database, {}),
    /** The commands that `operation` sends. It needs the option `monitorCommands`. */
    async commandsOf(operation: () => Promise<unknown>) {
      const events: CommandStartedEvent[] = [];
      const record = (event: CommandStartedEvent) => void events.push(event);
      client.on("commandStarted", record);
      await operation().finally(() => client.off("commandStarted", record));
      return events;
    },
    async destroy() {
      await database.dropDatabase({ writeConcern: { w: 1 } });
      await client.close();
    },
  };
}

export type MongoPlace = ReturnType<typeof createMongoPlace>;

/** A place that is destroyed when the test ends. */
export function placeForTest(options: MongoClientOptions = {}, port = ADDRESS.port) {
  const place = createMongoPlace({ monitorCommands: true, ...options }, port);
  onTestFinished(() => place.destroy());
  return place;
}
