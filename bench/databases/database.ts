import type { QueryEngine } from "stopover";
import type { UserV1, UserV3 } from "../workload.js";

export const PAGE_SIZE = 1000;
export const QUERY_SIZE = 20;

/** A user as a script's own tables hold it. `revision` grows with each write. */
export interface ScriptRow<TUser = unknown> {
  key: string;
  version: number;
  revision: number;
  user: TUser;
}

/** The leanest tables that hold the workload, and the fastest statements we know for them. */
export interface ScriptTables {
  create(): Promise<void>;
  insert(users: UserV1[]): Promise<void>;
  /** The next rows in key order. */
  readPage(afterKey: string): Promise<ScriptRow[]>;
  /** Stores each row whose revision is unchanged, with its entry in the new index. */
  writePage(rows: ScriptRow<UserV3>[]): Promise<void>;
  countNewEntries(): Promise<number>;
}

/** An application's reads: one user, and the first users of a country in key order. */
export interface BareReads {
  find(key: string): Promise<unknown>;
  query(country: string): Promise<unknown[]>;
}

/** An open place. */
export interface Session {
  engine: QueryEngine;
  tables: ScriptTables;
  bareReads?: BareReads;
  /** Finishes what seeding left the server to do, so that it is not charged to the run. */
  settle(): Promise<void>;
  close(): Promise<void>;
}

/** A place is one named database, key prefix or file. */
export interface Database {
  create(place: string): Promise<void>;
  /** Much faster than seeding again. */
  copy(from: string, to: string): Promise<void>;
  open(place: string): Promise<Session>;
  drop(place: string): Promise<void>;
}

/** A user's entries in the two indexes that the migration keeps. */
export function keptEntries({ id, email, country }: UserV1): [name: string, value: string, key: string][] {
  return [
    ["byEmail", email, id],
    ["byCountry", country, id],
  ];
}
