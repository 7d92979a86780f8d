// The few parts of IndexedDB that the engine uses, so that the package needs no DOM types.

/** An `IDBFactory`, such as the browser's `indexedDB` or one from fake-indexeddb. */
export interface IndexedDbFactory {
  open(name: string): unknown;
  deleteDatabase(name: string): unknown;
  cmp(first: unknown, second: unknown): number;
}

export interface Request<T> {
  result: T;
  error: Error | null;
  addEventListener(type: "success" | "error" | "upgradeneeded", listener: () => void): void;
}

export interface Database {
  version: number;
  objectStoreNames: { length: number; contains(name: string): boolean };
  createObjectStore(name: string): unknown;
  transaction(
    stores: string[],
    mode: "readonly" | "readwrite",
    options: { durability: "strict" },
  ): Transaction;
  addEventListener(type: "versionchange", listener: () => void): void;
  close(): void;
}

export interface Transaction {
  error: Error | null;
  objectStore(name: string): unknown;
  addEventListener(type: "complete" | "abort", listener: () => void): void;
  abort(): void;
}

export interface Store<T> {
  get(key: Uint8Array): Request<T | undefined>;
  getAll(range: unknown, count: number): Request<T[]>;
  getAllKeys(range: unknown, count: number): Request<ArrayBuffer[]>;
  openKeyCursor(range: null, direction: "next" | "prev"): Request<Cursor | null>;
  count(range: unknown): Request<number>;
  put(value: T, key: Uint8Array): unknown;
  delete(key: Uint8Array): unknown;
}

export interface Cursor {
  key: ArrayBuffer;
  continue(key?: Uint8Array): void;
}

export interface KeyRanges {
  bound(lower: Uint8Array, upper: Uint8Array, lowerOpen: boolean, upperOpen: boolean): unknown;
}

export const globals = globalThis as { indexedDB?: IndexedDbFactory; IDBKeyRange?: KeyRanges };

export function failureOf(source: { error: Error | null }): Error {
  return source.error ?? new DOMException("The transaction was aborted.", "AbortError");
}

export function resultOf<T>(request: Request<T>): Promise<T> {
  return new Promise((resolve, reject) => {
    request.addEventListener("success", () => resolve(request.result));
    request.addEventListener("error", () => reject(failureOf(request)));
  });
}

/** A transaction's requests finish in order, and a failure aborts the rest, so only the last needs a listener. */
export async function resultsOf<T>(requests: Request<T>[]): Promise<T[]> {
  const last = requests.at(-1);
  if (last) await resultOf(last);
  return requests.map((request) => request.result);
}
