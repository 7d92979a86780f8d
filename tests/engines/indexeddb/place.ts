import { IDBFactory, IDBKeyRange } from "fake-indexeddb";
import { vi } from "vitest";
import { indexedDbDriver } from "../../../src/engines/indexeddb/driver.js";
import { type IndexedDbFactory, indexedDbEngine } from "../../../src/engines/indexeddb/index.js";

/** The default database of a new factory. */
export function createIndexedDbPlace() {
  const factory = new IDBFactory() as IndexedDbFactory;
  const engine = () => indexedDbEngine({ factory });
  return {
    factory,
    engine,
    driver: () => indexedDbDriver("stopover", factory),
    destroy: () => engine().deleteDatabase(),
  };
}

/** A new factory as the global one, with its key ranges, as in a browser. Undo it with `vi.unstubAllGlobals`. */
export function createGlobalPlace() {
  const place = createIndexedDbPlace();
  vi.stubGlobal("indexedDB", place.factory);
  vi.stubGlobal("IDBKeyRange", IDBKeyRange);
  return place;
}
