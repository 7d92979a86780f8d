import { nanoid } from "nanoid";
import { ConfigError, UnavailableError } from "../../errors.js";
import { quote } from "../../support/text.js";
import { reasonOf } from "../setup-error.js";
import type { Entry, LedgerStorage } from "./storage.js";

/** The part of a mongodb `Db` that the ledger uses. */
export interface MongoDb {
  collection(name: string, options?: object): unknown;
}

interface Collection {
  find(filter: object): { toArray(): Promise<object[]> };
  insertOne(document: object): Promise<unknown>;
  updateOne(filter: object, update: object): Promise<{ matchedCount: number }>;
  deleteOne(filter: object): Promise<unknown>;
}

const DUPLICATE_KEY = 11000;
const LEASE = { _id: "lease" };
/** Whatever the client's own settings, a record must survive a failover and be read as it was written. */
const OPTIONS = {
  writeConcern: { w: "majority" },
  readPreference: "primary",
  readConcern: { level: "local" },
  promoteValues: true,
  raw: false,
};

async function attempt<T>(operation: Promise<T>): Promise<T | undefined> {
  try {
    return await operation;
  } catch (cause) {
    if ((cause as { code?: unknown }).code === DUPLICATE_KEY) return undefined;
    const remedy = "Check that it is running, and the client's address, user and roles.";
    throw new UnavailableError(`Can't use the ledger in MongoDB: ${reasonOf(cause)}\n${remedy}`, { cause });
  }
}

export function mongoStorage(db: MongoDb, name: string): LedgerStorage {
  const entries = db.collection(name, OPTIONS) as Collection;
  const leases = db.collection(`${name}_lease`, OPTIONS) as Collection;
  const inserts = async (into: Collection, document: object): Promise<boolean> =>
    (await attempt(into.insertOne(document))) !== undefined;
  const updates = async (within: Collection, filter: object, update: object): Promise<boolean> =>
    (await attempt(within.updateOne(filter, update)))?.matchedCount === 1;
  // By the server's clock.
  const isFresh = (ttlMs: number): object => ({ $gt: ["$renewedAt", { $subtract: ["$$NOW", ttlMs] }] });
  const renewal = (holder: string): object => ({ $set: { holder }, $currentDate: { renewedAt: true } });

  return {
    async list() {
      const documents = ((await attempt(entries.find({}).toArray())) ?? []) as (Entry & { _id: unknown })[];
      if (documents.every(({ _id, name }) => _id === name))
        return documents.map(({ _id, ...entry }) => entry);
      throw new ConfigError(
        `The collection ${quote(name)} is not Stopover's ledger. Give MongoStrategy another collection.`,
      );
    },
    swap: (entry, expected) =>
      expected === undefined
        ? inserts(entries, { _id: entry.name, ...entry })
        : updates(entries, { _id: entry.name, token: expected }, { $set: entry }),
    async acquire(ttlMs) {
      const holder = nanoid();
      // An upsert may not use $expr, so a lease that has long expired is inserted first.
      await inserts(leases, { ...LEASE, renewedAt: new Date(0) });
      if (!(await updates(leases, { ...LEASE, $expr: { $not: isFresh(ttlMs) } }, renewal(holder))))
        return undefined;
      return {
        renew: () => updates(leases, { ...LEASE, holder }, renewal(holder)),
        release: () => attempt(leases.deleteOne({ ...LEASE, holder })),
      };
    },
    isLeased: async (ttlMs) =>
      (await attempt(leases.find({ $expr: isFresh(ttlMs) }).toArray()))?.length === 1,
    // With no time of renewal, a mark never counts as a lease.
    marks: {
      add: (mark) => inserts(leases, { _id: mark }),
      has: async (mark) => (await attempt(leases.find({ _id: mark }).toArray()))?.length === 1,
      remove: (mark) => attempt(leases.deleteOne({ _id: mark })),
    },
  };
}
