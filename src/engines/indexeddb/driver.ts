import type { Driver } from "../kit/index.js";
import { globals, type IndexedDbFactory, resultOf } from "./api.js";
import { checkStamps } from "./completeness.js";
import { DatabaseConnection, diagnose } from "./connection.js";
import { boundsOf } from "./layout.js";
import { getRows, scanStores, withBodies } from "./reads.js";
import { writeStores } from "./writes.js";

export interface IndexedDbDriver extends Driver {
  connection: DatabaseConnection;
}

export function indexedDbDriver(
  databaseName: string,
  factory: IndexedDbFactory | undefined = globals.indexedDB,
): IndexedDbDriver {
  const connection = new DatabaseConnection(databaseName, factory);
  // A factory accepts only the key ranges of its own implementation.
  const ranges = factory === globals.indexedDB ? globals.IDBKeyRange : undefined;
  return {
    name: "IndexedDB",
    connection,
    diagnose,
    read: (collection, keys) =>
      connection.transact("readonly", async (stores) =>
        withBodies(stores, collection, await getRows(stores, collection, keys)),
      ),
    readHeads: (collection, keys) =>
      connection.transact("readonly", (stores) => getRows(stores, collection, keys)),
    write: (collection, writes) =>
      connection.transact("readwrite", (stores) => writeStores(stores, collection, writes)),
    scan: (scan) =>
      connection.transact("readonly", (stores) => scanStores(stores, scan, connection.factory, ranges)),
    checkComplete: (collection, { deep = false } = {}) => checkStamps(connection, ranges, collection, deep),
    count:
      ranges &&
      ((range) =>
        connection.transact("readonly", ({ entries }) =>
          resultOf(entries.count(ranges.bound(...boundsOf(range), false, true))),
        )),
  };
}
