import { createIndexedDbPlace } from "../../engines/indexeddb/place.js";
import { type Bytes, dumpEach, type RawPlace, toBuffer, toBytes } from "./database.js";

const NAME = "stopover";

type Row = [key: Bytes, value: unknown];

// The project is compiled without the browser's types.
interface Request<T> {
  result: T;
  error: Error;
  onsuccess(): void;
  onerror(): void;
  onupgradeneeded(): void;
}

interface Database {
  version: number;
  objectStoreNames: Iterable<string>;
  createObjectStore(name: string): { add(value: unknown, key: Uint8Array): unknown };
  transaction(name: string): {
    objectStore(name: string): { getAllKeys(): Request<ArrayBuffer[]>; getAll(): Request<unknown[]> };
  };
  close(): void;
}

function resultOf<T>(request: Request<T>) {
  return new Promise<T>((resolve, reject) => {
    request.onsuccess = () => resolve(request.result);
    request.onerror = () => reject(request.error);
  });
}

export function openIndexedDb(): RawPlace<{ version: number }, Row> {
  const { factory, engine } = createIndexedDbPlace();
  const bare = factory as unknown as { open(name: string, version?: number): Request<Database> };
  return {
    engine,
    // The factory is this place's own, and is in memory.
    destroy: () => undefined,
    async dump() {
      const database = await resultOf(bare.open(NAME));
      return dumpEach([...database.objectStoreNames], async (name) => {
        const store = database.transaction(name).objectStore(name);
        const [keys, values] = await Promise.all([resultOf(store.getAllKeys()), resultOf(store.getAll())]);
        const rows = keys.map((key, place): Row => [toBytes(Buffer.from(key)), values[place]]);
        return { definition: { version: database.version }, rows };
      }).finally(() => database.close());
    },
    async restore(tables) {
      const request = bare.open(NAME, tables[0]!.definition.version);
      request.onupgradeneeded = () => {
        for (const { name, rows } of tables) {
          const store = request.result.createObjectStore(name);
          for (const [key, value] of rows) store.add(value, new Uint8Array(toBuffer(key)));
        }
      };
      (await resultOf(request)).close();
    },
  };
}
