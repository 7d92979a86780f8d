import { defineEngine, type Engine } from "../define-engine.js";
import { assertEngineOptions } from "../kit/index.js";
import type { FirestoreDatabase } from "./client.js";
import { firestoreDriver } from "./driver.js";
import type { FirestoreCollectionOptions } from "./layout.js";

export type { FirestoreDatabase };

/** Options of `firestoreEngine`. */
export interface FirestoreEngineOptions extends FirestoreCollectionOptions {
  /** A `Firestore` of the server library. */
  database: FirestoreDatabase;
}

/** An engine on Firestore. It needs no composite index, and never terminates the client. */
export function firestoreEngine(options: FirestoreEngineOptions): Engine {
  const client = { option: "database", method: "getAll", example: "new Firestore()" };
  assertEngineOptions("firestoreEngine", options, client, ["documentsCollection", "metadataCollection"]);
  return defineEngine(firestoreDriver(options.database, options));
}
