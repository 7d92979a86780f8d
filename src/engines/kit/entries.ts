import { InvalidArgumentError, LimitError } from "../../errors.js";
import { assertIndexName, assertIndexValue, LIMITS } from "../../limits.js";
import { describeValue, quote } from "../../support/text.js";
import type { BatchSetItem } from "../contract.js";
import type { EntryChanges, IndexEntry, Row } from "./driver.js";

/** An index entry as `Row.entries` holds it; the third element marks it as unique. */
type StoredEntry = [name: string, value: string, unique?: 1];

/** A row's index entries, and those of them that are unique. */
export interface Entries {
  all: readonly IndexEntry[];
  claims: readonly IndexEntry[];
}

/** Entries with their text for `Row.entries`. */
export interface EncodedEntries extends Entries {
  text: string;
  /** Where each entry ends in the text. */
  ends: readonly number[];
}

const NONE: readonly IndexEntry[] = [];
const NO_CHANGES: EntryChanges = { all: NONE, added: NONE, removed: NONE };
export const NO_ENTRIES: EncodedEntries = { all: NONE, claims: NONE, text: "[]", ends: [] };

/** What JSON leaves as it is, in well-formed text. */
const VERBATIM = /^[ !#-[\]-\uffff]*$/;

function toJson(text: string): string {
  return VERBATIM.test(text) ? `"${text}"` : JSON.stringify(text);
}

export function encodeEntries({ indexes, uniqueIndexes }: BatchSetItem): EncodedEntries {
  const names = Object.keys(indexes);
  if (names.length > LIMITS.indexesPerModel) {
    throw new LimitError(`A document may be in at most ${LIMITS.indexesPerModel} indexes. Remove some.`);
  }
  let claims = NONE;
  let text = "[";
  const ends = new Array<number>(names.length);
  const all = names.map((name, place) => {
    const value: unknown = indexes[name];
    assertIndexName(name);
    if (typeof value !== "string") {
      throw new InvalidArgumentError(
        `The value for the index ${quote(name)} must be a string, not ${describeValue(value)}.`,
      );
    }
    assertIndexValue(name, value);
    const entry = { name, value };
    const isUnique = uniqueIndexes?.includes(name);
    if (isUnique) claims = [...claims, entry];
    text += `${place === 0 ? "[" : ",["}${toJson(name)},${toJson(value)}${isUnique ? ",1]" : "]"}`;
    ends[place] = text.length;
    return entry;
  });
  return { all, claims, text: `${text}]`, ends };
}

/** A row's index entries, for a driver that must check an entry against its row. */
export function entriesOf(row: Pick<Row, "entries">): (IndexEntry & { unique: boolean })[] {
  return (JSON.parse(row.entries) as StoredEntry[]).map(([name, value, unique]) => ({
    name,
    value,
    unique: unique === 1,
  }));
}

/**
 * The entries of the row that `next` replaces. It throws if the text is not that of valid entries. Most writes keep
 * the entries, or add some at the end, and then nothing is parsed.
 */
export function decodeEntries(text: string, next: EncodedEntries): Entries {
  if (text === next.text) return next;
  const kept = next.ends.indexOf(text.length - 1) + 1;
  if (kept > 0 && text.endsWith("]") && next.text.startsWith(text.slice(0, -1))) {
    const all = next.all.slice(0, kept);
    return { all, claims: next.claims === NONE ? NONE : next.claims.filter((claim) => all.includes(claim)) };
  }
  const stored = entriesOf({ entries: text });
  if (stored.length > LIMITS.indexesPerModel) throw new LimitError("A row has too many index entries.");
  const all = stored.map(({ name, value }) => {
    assertIndexName(name);
    assertIndexValue(name, value);
    return { name, value };
  });
  return { all, claims: all.filter((_, place) => stored[place]?.unique) };
}

export function changesBetween(before: readonly IndexEntry[], after: readonly IndexEntry[]): EntryChanges {
  if (before.length === 0 && after.length === 0) return NO_CHANGES;
  return { all: after, added: without(after, before), removed: without(before, after) };
}

function without(entries: readonly IndexEntry[], others: readonly IndexEntry[]): readonly IndexEntry[] {
  let rest = NONE;
  for (const entry of entries) {
    if (!others.some(({ name, value }) => name === entry.name && value === entry.value))
      rest = rest === NONE ? [entry] : [...rest, entry];
  }
  return rest;
}
