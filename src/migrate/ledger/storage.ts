import type { Marks } from "../marks.js";

/** What the ledger knows of one file. Rows are never deleted: a reverted file's goes back to `pending`. */
export interface Entry {
  name: string;
  state: "pending" | "applying" | "applied" | "reverting";
  /** The order of application, which a clock could not tell. 0 if the file has only ever failed. */
  sequence: number;
  checksum: string;
  /** Whether an attempt in flight leaves nothing behind if its process dies. */
  isAtomic: boolean;
  /** Why the last attempt failed. */
  error: string | null;
  /** In epoch milliseconds. */
  changedAt: number;
  /** Unique to each write of the entry. */
  token: string;
}

/** Stores `entry` only if the stored one has the token `expected`, or with `undefined` if there is none. */
export type Swap = (entry: Entry, expected: string | undefined) => Promise<boolean>;

export interface HeldLease {
  /** `false` for a former holder. */
  renew(): Promise<boolean>;
  /** Only the holder's call has an effect. */
  release(): Promise<unknown>;
}

/** All that a built-in strategy asks of its database. */
export interface LedgerStorage {
  list(): Promise<Entry[]>;
  swap: Swap;
  /** Resolves to nothing while someone has renewed the lease within `ttlMs`. */
  acquire(ttlMs: number): Promise<HeldLease | undefined>;
  isLeased(ttlMs: number): Promise<boolean>;
  /** Absent if no other process can share the ledger. */
  marks?: Marks;
}
