import { createRequire } from "node:module";
import { join } from "node:path";
import type { MongoDatabase } from "./client.js";

/** A copy of the mongodb package. A process may have several, as when Mongoose brings its own. */
export interface ClientPackage {
  version: string | undefined;
  bson: object | undefined;
}

const ENTRY = /[\\/]lib[\\/]index\.js$/;

/** The loaded copy that made this database, which has no reference to it. None is found in a bundle. */
export function packageOf(database: MongoDatabase): ClientPackage | undefined {
  const loaded = createRequire(process.execPath).cache;
  const exportsOf = (file: string): Record<string, unknown> => Object(loaded[file]?.exports) as never;
  // A wrapper around a database still hands out the client's collections.
  const collection = database.collection("any");
  const entry = Object.keys(loaded).find((file) => {
    if (!ENTRY.test(file) || !Object.hasOwn(exportsOf(file), "MongoClient")) return false;
    const { Collection } = exportsOf(file);
    return typeof Collection === "function" && collection instanceof Collection;
  });
  if (entry === undefined) return undefined;
  return {
    version: exportsOf(join(entry, "../../package.json")).version as string | undefined,
    bson: exportsOf(entry).BSON as object | undefined,
  };
}
