import { DefaultMigrator } from "../backfill/default-migrator.js";
import type { Migrator } from "../backfill/types.js";
import { assertKey, assertKeys, assertName, LIMITS } from "../limits.js";
import type {
  EngineMigration,
  KeyedDocument,
  LockState,
  MigrationLock,
  QueryEngine,
  WriteArguments,
} from "./contract.js";
import type { AdoptionAdapter } from "./kit/adoption/adapter.js";
import { routeAdopted } from "./kit/adoption/route.js";
import { LOCKS_COLLECTION } from "./kit/areas.js";
import type { Change } from "./kit/changes.js";
import { Connection } from "./kit/connection.js";
import type { Driver } from "./kit/driver.js";
import { isInUse, openDatabase } from "./kit/format.js";
import { Locks } from "./kit/locks.js";
import { countByVersion, findByState, findOutdated, sampleOutdated } from "./kit/outdated.js";
import { runQuery } from "./kit/query.js";
import { rehearseWrites } from "./kit/rehearsal.js";
import { toDocument } from "./kit/rows.js";
import { Writer } from "./kit/writer.js";

/** An engine made by `defineEngine`: it has every optional part of the contract. */
export interface Engine extends Required<QueryEngine> {
  migration: Omit<Required<EngineMigration>, "saveCheckpoint" | "clearCheckpoint"> & {
    saveCheckpoint(lock: MigrationLock, text: string): Promise<boolean>;
    clearCheckpoint(collection: string, lock?: MigrationLock): Promise<boolean>;
  };
}

/**
 * Builds a whole engine from a driver that knows only its database. Filters, cursors, value encoding, limits,
 * batching, retries, locks and finding outdated documents all come from here.
 */
export function defineEngine(driver: Driver): Engine {
  return defineAdoptingEngine(driver, new Map());
}

/** The same, with some collections served by adapters from the user's own tables. */
export function defineAdoptingEngine(driver: Driver, adapters: ReadonlyMap<string, AdoptionAdapter>): Engine {
  const connection = new Connection(driver);
  const writer = new Writer(connection);
  const locks = new Locks(connection);

  let opening: Promise<void> | undefined;
  const open = (collection = LOCKS_COLLECTION): Promise<void> => {
    assertName("collection name", collection, LIMITS.collectionBytes);
    return (opening ??= openDatabase(connection).catch((error: unknown) => {
      opening = undefined;
      throw error;
    }));
  };
  const onceOpen = async <T>(collection: string | undefined, operation: () => Promise<T>): Promise<T> => {
    await open(collection);
    return operation();
  };

  const getWithToken = async (collection: string, key: string): Promise<KeyedDocument | null> => {
    assertKey(key);
    await open(collection);
    const [row] = await connection.retry(() => driver.read(collection, [key]));
    return row ? toDocument(row) : null;
  };
  const write =
    (condition: Change["condition"]) =>
    async (
      ...[collection, key, doc, indexes, , migrationMetadata, constraints]: WriteArguments<unknown>
    ): Promise<void> => {
      const change = writer.toChange({ key, doc, indexes, migrationMetadata, ...constraints }, condition);
      await open(collection);
      await writer.writeOne(collection, change);
    };
  const lockState = async (name: string): Promise<LockState> => {
    await open();
    return (await locks.states([name]))[0] as LockState;
  };

  const engine: Omit<Engine, "migrator"> = {
    enforcesUniqueIndexes: true,
    adopted: {},
    getWithToken,
    get: async (collection, key) => (await getWithToken(collection, key))?.doc ?? null,
    create: write("absent"),
    put: write("none"),
    update: write("present"),
    async delete(collection, key) {
      assertKey(key);
      await open(collection);
      await writer.writeOne(collection, { key, content: null, condition: "none" });
    },
    query: (collection, params) => onceOpen(collection, () => runQuery(connection, collection, params)),
    async batchGet(collection, keys) {
      assertKeys(keys);
      await open(collection);
      const rows = await connection.read(collection, keys);
      return keys.flatMap((key) => rows.get(key) ?? []).map((row) => toDocument(row));
    },
    batchSet: (collection, items) => onceOpen(collection, () => writer.setAll(collection, items)),
    batchSetWithResult: (collection, items) => onceOpen(collection, () => writer.setEach(collection, items)),
    batchDelete: (collection, keys) => onceOpen(collection, () => writer.deleteAll(collection, keys)),
    migration: {
      acquireLock: (name, options) => onceOpen(undefined, () => locks.acquire(name, options?.ttl)),
      renewLock: (lock) => onceOpen(undefined, () => locks.renew(lock)),
      releaseLock: (lock) => onceOpen(undefined, () => locks.release(lock)),
      saveCheckpoint: (lock, text) => onceOpen(undefined, () => locks.saveCheckpoint(lock, text)),
      clearCheckpoint: (name, lock) => onceOpen(undefined, () => locks.clearCheckpoint(name, lock)),
      getLockStates: (names) => onceOpen(undefined, () => locks.states(names)),
      loadCheckpoint: async (name) => (await lockState(name)).cursor,
      async getStatus(name) {
        const { lock, cursor } = await lockState(name);
        return lock && { lock, cursor };
      },
      getOutdated: (collection, criteria, cursor) =>
        onceOpen(collection, () => findOutdated(connection, collection, criteria, cursor ?? null)),
      getByState: (collection, criteria, states, cursor) =>
        onceOpen(collection, () => findByState(connection, collection, criteria, states, cursor ?? null)),
      // A role that may only read adopted data has no use of it, and that is no error.
      hasStorage: async () =>
        (opening !== undefined || (await isInUse(connection))) &&
        open().then(
          () => true,
          () => false,
        ),
      sampleOutdated: (collection, criteria) =>
        onceOpen(collection, () => sampleOutdated(connection, collection, criteria)),
      checkWrites: (collection, items) =>
        onceOpen(collection, () => rehearseWrites(connection, writer, collection, items)),
      countByVersion: (collection, criteria, options) =>
        onceOpen(collection, () =>
          countByVersion(connection, collection, criteria, options?.outdatedOnly ?? false),
        ),
      checkComplete: (collection, options) =>
        onceOpen(collection, () => connection.retry(async () => driver.checkComplete?.(collection, options))),
      tableNames: () => connection.retry(async () => (await driver.tableNames?.()) ?? []),
    },
  };
  routeAdopted(engine, adapters);
  const migrator: Migrator = new DefaultMigrator(engine);
  return Object.assign(engine, { migrator });
}
