import { ConfigError, quote } from "../kit/index.js";
import { ask, askForList, type MongoDatabase } from "./client.js";
import { ATLAS_REFUSAL, diagnose, serverCodeOf, UNAUTHORIZED } from "./errors.js";

// What the client is connected to. Every command here is in version 1 of the Stable API.

export interface Hello {
  maxWireVersion: unknown;
  isWritablePrimary?: boolean;
  /** Of a replica set's member. */
  setName?: string;
  /** `isdbgrid` from a router. */
  msg?: string;
  /** Only a shard says this, whether true or false. */
  isImplicitDefaultMajorityWC?: boolean;
}

interface CollectionOptions {
  capped?: boolean;
  timeseries?: object;
  encryptedFields?: object;
}

export function sayHello(database: MongoDatabase): Promise<Hello> {
  return ask(database, { hello: 1 });
}

/** `undefined` if this user may not ask, or this service does not know the question. An outage is thrown. */
export async function ifAnswered<T>(question: Promise<T>): Promise<T | undefined> {
  try {
    return await question;
  } catch (error) {
    const code = serverCodeOf(error);
    if (code === UNAUTHORIZED || code === ATLAS_REFUSAL) return undefined;
    if (Number.isNaN(code) || diagnose(error)) throw error;
    return undefined;
  }
}

/** A direct connection reads from its one server, whatever the read preference. */
export async function checkIsPrimary(database: MongoDatabase): Promise<Hello> {
  const hello = await sayHello(database);
  if (hello.isWritablePrimary !== false) return hello;
  throw new ConfigError(
    "The MongoDB client is connected directly to a secondary, which may lack recent documents. Remove directConnection from the connection string, or name the primary.",
  );
}

/** Throws unless the client reads every document of the collection as it is now. */
export async function checkSeesAll(database: MongoDatabase, collection: string): Promise<void> {
  const hello = await checkIsPrimary(database);
  if (hello.setName === undefined) return;
  const command = { aggregate: collection, pipeline: [{ $collStats: {} }], cursor: {} };
  const [stats] = (await ifAnswered(askForList<{ shard?: string }>(database, command))) ?? [];
  if (stats ? stats.shard === undefined : hello.isImplicitDefaultMajorityWC === undefined) return;
  throw new ConfigError(
    `The MongoDB client is connected directly to the shard ${quote(stats?.shard ?? hello.setName)}, so it misses the documents of other shards and sees leftovers of moved ones. Connect to the cluster's mongos.`,
  );
}

/** Empty if there is no such collection, or this user may not list it. */
export async function optionsOf(database: MongoDatabase, name: string): Promise<CollectionOptions> {
  const command = { listCollections: 1, filter: { name } };
  const found = await ifAnswered(askForList<{ options?: CollectionOptions }>(database, command));
  return found?.[0]?.options ?? {};
}

/** In this form the command needs no permission: it lists what the user has any privilege on. */
export async function listCollectionNames(database: MongoDatabase): Promise<string[]> {
  const command = { listCollections: 1, nameOnly: true, authorizedCollections: true };
  const found = (await ifAnswered(askForList<{ name: string }>(database, command))) ?? [];
  return found.map(({ name }) => name).filter((name) => !/^(system|enxcol_)\./.test(name));
}
