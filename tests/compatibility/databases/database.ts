import { isUtf8 } from "node:buffer";
import type { QueryEngine } from "../../../src/index.js";
import type { MigrationStrategy } from "../../../src/migrate/index.js";

/** A table, a collection, an object store or a key, as JSON. */
export interface Table<Definition = unknown, Row = unknown> {
  name: string;
  definition: Definition;
  rows: Row[];
}

/**
 * An empty part of a database. `dump` and `restore` use the bare client and know nothing of Stopover's layout, so a
 * change to that layout cannot change what they restore.
 */
export interface RawPlace<Definition = unknown, Row = unknown> {
  dump(): Promise<Table<Definition, Row>[]>;
  restore(tables: Table<Definition, Row>[]): Promise<void>;
  engine?(): QueryEngine;
  /** The database's own strategy for migration files. */
  strategy?(): MigrationStrategy;
  /** The application's own table, as the model `user`. */
  adoption?: {
    /** Writes documents as the application's client would. */
    insert(users: { id: string }[]): Promise<unknown>;
    engine(): QueryEngine;
  };
  destroy(): Promise<void> | void;
}

/** Bytes as JSON, readable where they are text. */
export type Bytes = { text: string } | { base64: string };

export function toBytes(buffer: Buffer): Bytes {
  return isUtf8(buffer) ? { text: buffer.toString() } : { base64: buffer.toString("base64") };
}

export function toBuffer(bytes: Bytes) {
  return "text" in bytes ? Buffer.from(bytes.text) : Buffer.from(bytes.base64, "base64");
}

/** One after another, in the order of their names. */
export async function dumpEach<T>(names: string[], dump: (name: string) => Promise<T>) {
  const tables: (T & { name: string })[] = [];
  for (const name of names.toSorted()) tables.push({ name, ...(await dump(name)) });
  return tables;
}
