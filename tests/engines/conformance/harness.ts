import type { Driver, Engine } from "../../../src/engines/index.js";

/** An empty part of a database that nothing else uses: a schema, a table, a key prefix, a file. */
export interface Place {
  /** A new engine from the public factory. It shares no state with the others, as in another process. */
  engine(): Engine;
  /** A new driver, configured as the factory would, that has not been set up. */
  driver(): Driver;
  /** Removes the data and closes the clients. */
  destroy(): Promise<void> | void;
}

/** All that the suite needs to know about a database. */
export interface Harness {
  /** Called twice for the whole suite. It must leave the engine's own set-up to the engine. */
  createPlace(): Promise<Place> | Place;
  /** The largest body that the engine accepts; 15 MB by default. */
  maxDocumentBytes?: number;
}

/** What a topic's tests work with. The place is shared, and `collection` is new for every test. */
export interface Context {
  harness: Harness;
  place: Place;
  engine: Engine;
  /** A second engine on the same place. */
  other: Engine;
  collection: string;
}
