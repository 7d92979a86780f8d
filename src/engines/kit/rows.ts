import { InvalidArgumentError, LimitError } from "../../errors.js";
import { assertIndexName, assertIndexValue, assertKey, LIMITS } from "../../limits.js";
import { describeValue, quote } from "../../support/text.js";
import type { BatchSetItem, KeyedDocument } from "../contract.js";
import { decodeBody, encodeBody } from "./codec.js";
import type { EntryChanges, IndexEntry, Row, RowHead, RowWrite } from "./driver.js";
import { stampOf } from "./stamps.js";
import { nextToken, toWriteToken } from "./tokens.js";

/** An index entry as `Row.entries` holds it; the third element marks it as unique. */
export type StoredEntry = [name: string, value: string, unique?: 1];

/** The row that a write replaces. One that comes from a token has had its entries parsed already. */
export type PreviousRow = RowHead & { parsedEntries?: StoredEntry[] };

/** A checked and encoded document, ready to be written over any previous row. */
export interface Content {
  body: string;
  stamp: string;
  entries: StoredEntry[];
}

const NO_CHANGES: EntryChanges = { all: [], added: [], removed: [] };

export function toContent(item: BatchSetItem, maxBodyBytes: number): Content {
  assertKey(item.key);
  const entries = Object.keys(item.indexes).map((name): StoredEntry => {
    const value: unknown = item.indexes[name];
    assertIndexName(name);
    if (typeof value !== "string") {
      throw new InvalidArgumentError(
        `The value for the index ${quote(name)} must be a string, not ${describeValue(value)}.`,
      );
    }
    assertIndexValue(name, value);
    return item.uniqueIndexes?.includes(name) ? [name, value, 1] : [name, value];
  });
  if (entries.length > LIMITS.indexesPerModel) {
    throw new LimitError(`A document may be in at most ${LIMITS.indexesPerModel} indexes. Remove some.`);
  }
  return { body: encodeBody(item.doc, maxBodyBytes), stamp: stampOf(item.migrationMetadata), entries };
}

function changesBetween(before: StoredEntry[], after: StoredEntry[]): EntryChanges {
  if (before.length === 0 && after.length === 0) return NO_CHANGES;
  return { all: after.map(toIndexEntry), added: without(after, before), removed: without(before, after) };
}

function without(entries: StoredEntry[], others: StoredEntry[]): IndexEntry[] {
  const rest: IndexEntry[] = [];
  for (const entry of entries) {
    if (!others.some((other) => other[0] === entry[0] && other[1] === entry[1]))
      rest.push(toIndexEntry(entry));
  }
  return rest;
}

function toIndexEntry(entry: StoredEntry): IndexEntry {
  return { name: entry[0], value: entry[1] };
}

function isUnique(entry: StoredEntry): boolean {
  return entry[2] === 1;
}

/** The write that turns `previous` into `content`; `null` content deletes the row. */
export function planWrite(key: string, previous: PreviousRow | undefined, content: Content | null): RowWrite {
  const before = previous ? (previous.parsedEntries ?? (JSON.parse(previous.entries) as StoredEntry[])) : [];
  const after = content?.entries ?? [];
  return {
    key,
    expected: previous ?? null,
    row: content && {
      key,
      body: content.body,
      token: nextToken(previous?.token),
      stamp: content.stamp,
      entries: JSON.stringify(after),
    },
    entries: changesBetween(before, after),
    claims: changesBetween(before.filter(isUnique), after.filter(isUnique)),
  };
}

/** A row's index entries, for a driver that must check an entry against its row. */
export function entriesOf(row: Pick<Row, "entries">): (IndexEntry & { unique: boolean })[] {
  return (JSON.parse(row.entries) as StoredEntry[]).map((entry) => ({
    ...toIndexEntry(entry),
    unique: isUnique(entry),
  }));
}

export function toDocument(row: Row): KeyedDocument {
  return { key: row.key, doc: decodeBody(row.body), writeToken: toWriteToken(row) };
}
