import type { Position, Row, RowHead, RowRange } from "../kit/index.js";
import type { Store } from "./api.js";

/** IndexedDB cannot tell a record's size before it is read, so a large body is kept apart from its row. */
export type StoredRow = Row | (RowHead & { bodyLength: number });

/** The longest body inside a row: a full batch of such rows stays near the byte budget of a scan. */
export const MAX_INLINE_LENGTH = 4096;

export interface Stores {
  /** By collection and key. */
  rows: Store<StoredRow>;
  /** By collection and key. */
  bodies: Store<string>;
  /** By collection, index name, value and key, which say it all. */
  entries: Store<0>;
  /** The owner's key, by collection, index name and value. */
  claims: Store<string>;
}

/** Fixed for good, because adding a store needs every other tab to let go of the database. */
export const STORE_NAMES: Record<keyof Stores, string> = {
  rows: "stopover_documents",
  bodies: "stopover_large_bodies",
  entries: "stopover_index_entries",
  claims: "stopover_index_entries_claims",
};

/** The index of stamps. No other index has an empty name. */
export const STAMP_INDEX = "";

const encoder = new TextEncoder();
const decoder = new TextDecoder();

/** Binary, because IndexedDB orders strings by UTF-16 code unit. No part holds NUL. */
export function keyOf(...parts: string[]): Uint8Array {
  return encoder.encode(parts.join("\0"));
}

/** The position that the key of a row or an entry stands for. */
export function positionOf(stored: ArrayBuffer): Position {
  const parts = decoder.decode(stored).split("\0");
  return { value: parts.length > 2 ? (parts[2] as string) : "", key: parts.at(-1) as string };
}

/** The keys of a range, from `lower` up to but excluding `upper`. */
export function boundsOf({
  collection,
  order,
  lower,
  upper,
}: RowRange): [lower: Uint8Array, upper: Uint8Array] {
  const prefix =
    order.by === "key" ? collection : `${collection}\0${order.by === "index" ? order.name : STAMP_INDEX}`;
  const at = ({ value, key }: Position): Uint8Array =>
    order.by === "key" ? keyOf(prefix, key) : keyOf(prefix, value, key);
  return [lower ? at(lower) : keyOf(prefix, ""), upper ? at(upper) : keyOf(`${prefix}\u0001`)];
}
