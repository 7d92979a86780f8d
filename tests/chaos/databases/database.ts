import type { Engine } from "../../../src/engines/index.js";
import type { Order } from "../orders.js";
import type { Durability } from "../servers.js";

export interface Entry {
  name: string;
  value: string;
  key: string;
}

/** The orders and the locks, as the database's own client reads them. No code of the engine's is involved. */
export interface RawData {
  documents: { key: string; doc: Order & { __v: number } }[];
  entries: Entry[];
  claims: Entry[];
  locks: { key: string; doc: { lock: object | null } }[];
}

/** A client of one schema, keyspace, table or prefix. */
export interface Place {
  engine: Engine;
  /** Makes what the engine does not make by itself. */
  create?: () => Promise<unknown>;
  readRaw: () => Promise<RawData>;
  destroy: () => Promise<unknown>;
  close: () => Promise<void> | void;
}

export interface Database {
  connect(port: number, place: string): Promise<Place> | Place;
  /** Absent if the test server keeps nothing across a restart. */
  durability?: Durability;
  /** The request that makes a write land, if that is a later one than the write. */
  commit?: string;
  /** For an engine whose leases go by the workers' clocks, where a run waits out the skew. */
  maxSkewMs?: number;
}

export const LOCKS = "__stopover_locks";

export function parseBodies(rows: { key: string; body: string }[]) {
  return rows.map(({ key, body }) => ({ key, doc: JSON.parse(body) }));
}
