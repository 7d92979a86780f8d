import { ConfigError, type Diagnosis, foreignDataError, ignore, quote } from "../kit/index.js";
import {
  type Database,
  failureOf,
  type IndexedDbFactory,
  type Request,
  resultOf,
  type Transaction,
} from "./api.js";
import { STORE_NAMES, type Stores } from "./layout.js";

const NAMES = Object.values(STORE_NAMES);
const CLOSED = "EngineClosedError";

const REMEDIES = new Map([
  [CLOSED, "The IndexedDB engine is closed. Make a new one with indexedDbEngine()."],
  [
    "QuotaExceededError",
    "IndexedDB is full: this site has used up its storage quota. Delete documents or free disk space; navigator.storage.estimate() shows the quota.",
  ],
  [
    "SecurityError",
    "The browser denies this page IndexedDB. Allow site data, and serve the page from an origin of its own.",
  ],
]);

// The browser closed the connection, or its storage process failed.
const TRANSIENT = new Set(["AbortError", "InvalidStateError", "TimeoutError", "UnknownError"]);

export function diagnose(error: unknown): Diagnosis | undefined {
  const name = (error as Partial<Error> | null | undefined)?.name ?? "";
  const message = REMEDIES.get(name);
  if (message) return { kind: "unavailable", message };
  // A transaction that fails is rolled back.
  return TRANSIENT.has(name) ? { kind: "transient", unapplied: true } : undefined;
}

/** A connection that opens on demand, and steps aside when another tab deletes or upgrades the database. */
export class DatabaseConnection {
  #opening: Promise<Database> | undefined;
  #isClosed = false;

  constructor(
    private readonly name: string,
    private readonly givenFactory: IndexedDbFactory | undefined,
  ) {}

  /** It is checked this late so that a module that makes an engine can be loaded on a server too. */
  get factory(): IndexedDbFactory {
    if (this.givenFactory) return this.givenFactory;
    throw new ConfigError(
      "There is no IndexedDB here. Use this engine in a browser, or pass a factory, such as that of fake-indexeddb.",
    );
  }

  /** `work` may await only its own requests, or the transaction would commit early. Resolves once it has committed. */
  async transact<T>(mode: "readonly" | "readwrite", work: (stores: Stores) => Promise<T>): Promise<T> {
    if (this.#isClosed) throw new DOMException("The engine is closed.", CLOSED);
    const opening = (this.#opening ??= this.#open());
    let transaction: Transaction;
    try {
      transaction = (await opening).transaction(NAMES, mode, { durability: "strict" });
    } catch (error) {
      if (this.#opening === opening) this.#release();
      throw error;
    }
    const ended = new Promise<Error | undefined>((resolve) => {
      transaction.addEventListener("complete", () => resolve(undefined));
      transaction.addEventListener("abort", () => resolve(failureOf(transaction)));
    });
    const stores = Object.entries(STORE_NAMES).map(([role, name]) => [role, transaction.objectStore(name)]);
    let result: T;
    try {
      result = await work(Object.fromEntries(stores) as Stores);
    } catch (error) {
      try {
        transaction.abort();
      } catch {
        // It has been aborted already.
      }
      // The requests that follow a failed one know only that they were aborted.
      throw transaction.error ?? error;
    }
    const failure = await ended;
    if (failure) throw failure;
    return result;
  }

  close(): void {
    this.#isClosed = true;
    this.#release();
  }

  async deleteDatabase(): Promise<void> {
    this.close();
    // Opening refuses a database that is not Stopover's.
    (await this.#open()).close();
    await resultOf(this.factory.deleteDatabase(this.name) as Request<unknown>);
  }

  #release(): void {
    this.#opening?.then((database) => database.close()).catch(ignore);
    this.#opening = undefined;
  }

  async #open(): Promise<Database> {
    // With no version given, only a database that does not exist is upgraded.
    const request = this.factory.open(this.name) as Request<Database>;
    request.addEventListener("upgradeneeded", () => {
      for (const name of NAMES) request.result.createObjectStore(name);
    });
    const database = await resultOf(request);
    const { version, objectStoreNames: found } = database;
    if (version !== 1 || found.length !== NAMES.length || !NAMES.every((name) => found.contains(name))) {
      database.close();
      throw foreignDataError(
        `The IndexedDB database ${quote(this.name)}`,
        "Give indexedDbEngine another databaseName",
      );
    }
    // The next transaction then fails to start, and is repeated on a new connection.
    database.addEventListener("versionchange", () => database.close());
    return database;
  }
}
