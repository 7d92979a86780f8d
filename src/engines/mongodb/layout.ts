import {
  type IndexEntry,
  nameEscaper,
  parsePositionText,
  type Position,
  positionText,
  type Row,
  type RowHead,
  type RowRange,
  type RowWrite,
  singleValueOf,
} from "../kit/index.js";
import { bodyText, storeBody, type StoredBody } from "./body.js";

/** One BSON document holds a row, its index entries and its claims, so they change together without a transaction. */
export type StoredRow = StoredHead &
  StoredBody & { collection: string; indexes?: Record<string, string>; claims?: string[] };

export interface StoredHead {
  _id: string;
  token: string;
  /** The row's position in stamp order. */
  stamp: string;
  entries: string;
}

export const ID_INDEX = "_id_";
export const STAMP_INDEX = { name: "stopover_stamps", key: { collection: 1, stamp: 1 } };
/** One wildcard index serves every index of every model, also those named by a document. */
const ENTRY_INDEX = { name: "stopover_entries", key: { "indexes.$**": 1 } };
const CLAIM_INDEX = {
  name: "stopover_claims",
  key: { claims: 1 },
  unique: true,
  partialFilterExpression: { claims: { $exists: true } },
};
export const INDEXES = [STAMP_INDEX, ENTRY_INDEX, CLAIM_INDEX];

export const HEAD_FIELDS = { token: 1, stamp: 1, entries: 1 };
const ROW_FIELDS = { ...HEAD_FIELDS, doc: 1, json: 1 };

const escape = nameEscaper("/.$");

export function idOf(collection: string, key: string): string {
  return `${escape(collection)}/${key}`;
}

function keyOf(id: string): string {
  return id.slice(id.indexOf("/") + 1);
}

function entryField(collection: string, name: string): string {
  return idOf(collection, escape(name));
}

export function claimText(collection: string, { name, value }: IndexEntry): string {
  return `${entryField(collection, name)}/${value}`;
}

export function toStored(collection: string, row: Row, { entries, claims }: RowWrite): StoredRow {
  const { key } = row;
  const indexes: Record<string, string> = {};
  for (const { name, value } of entries.all)
    indexes[entryField(collection, name)] = positionText({ value, key });
  const stored: StoredRow = {
    _id: idOf(collection, key),
    collection,
    ...storeBody(row.body),
    token: row.token,
    stamp: positionText({ value: row.stamp, key }),
    entries: row.entries,
  };
  if (entries.all.length > 0) stored.indexes = indexes;
  // Two empty arrays would collide in the unique index.
  if (claims.all.length > 0) stored.claims = claims.all.map((claim) => claimText(collection, claim));
  return stored;
}

export function toHead({ _id, token, stamp, entries }: StoredHead): RowHead {
  return { key: keyOf(_id), token, stamp: parsePositionText(stamp).value, entries };
}

export function toRow(stored: StoredRow, body = bodyText(stored)): Row {
  const { key, token, stamp, entries } = toHead(stored);
  return { key, token, stamp, entries, body };
}

/** How to read a range: every order is that of one string field, in one index. */
export interface RangePlan {
  field: string;
  filter: object;
  hint: string;
  /** The projection for rows and their positions. */
  rowFields: object;
  positionOf(stored: StoredRow): Position;
}

export function planRange(range: RowRange): RangePlan {
  const { collection, order, lower, upper } = range;
  if (order.by === "key") {
    // "0" is the character after "/".
    const end = upper ? idOf(collection, upper.key) : `${escape(collection)}0`;
    return {
      field: "_id",
      filter: { _id: { $gte: idOf(collection, lower?.key ?? ""), $lt: end } },
      hint: ID_INDEX,
      rowFields: ROW_FIELDS,
      positionOf: ({ _id }) => ({ value: "", key: keyOf(_id) }),
    };
  }
  const bounds = { $gte: lower ? positionText(lower) : "", ...(upper && { $lt: positionText(upper) }) };
  if (order.by === "stamp") {
    return {
      field: "stamp",
      filter: { collection, stamp: bounds },
      hint: STAMP_INDEX.name,
      rowFields: ROW_FIELDS,
      positionOf: ({ stamp }) => parsePositionText(stamp),
    };
  }
  const name = entryField(collection, order.name);
  const value = singleValueOf(range)?.value;
  return {
    field: `indexes.${name}`,
    filter: { [`indexes.${name}`]: bounds },
    hint: ENTRY_INDEX.name,
    rowFields: value === undefined ? { ...ROW_FIELDS, indexes: 1 } : ROW_FIELDS,
    positionOf: ({ _id, indexes }) =>
      indexes ? parsePositionText(indexes[name] as string) : { value: value as string, key: keyOf(_id) },
  };
}
