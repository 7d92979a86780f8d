import { expect } from "vitest";
import type { Engine } from "../../../src/engines/index.js";
import { bind, keysOf, refusal, stamped, target } from "../conformance/helpers.js";

interface Doc {
  value: string;
  version: number;
}

/** A document with `value` in the plain index "i" and the unique index "u". */
export function holding(key: string, value: string, version = 1) {
  return {
    ...stamped(key, version),
    doc: { value, version },
    indexes: { i: value, u: value },
    uniqueIndexes: ["u"],
  };
}

/** Checks every order and count against the documents "a" and "b" as read by key, and returns their values. */
export async function expectTruthfulReads(engine: Engine, collection: string) {
  const db = bind(engine, collection);
  const stored = (await engine.batchGet(collection, ["a", "b"])).map(({ key, doc }) => ({
    key,
    ...(doc as Doc),
  }));
  expect(new Set(stored.map(({ value }) => value)).size).toBe(stored.length);
  const byValue = keysOf(stored.toSorted((a, b) => (a.value < b.value ? -1 : 1)));
  expect(await db.keys()).toEqual(keysOf(stored));
  expect((await db.pages({ index: "u", sort: "desc", limit: 1 })).flat()).toEqual(byValue.toReversed());
  for (const value of ["A", "B"]) {
    const matches = stored.filter((doc) => doc.value === value);
    expect(await db.keys({ index: "i", filter: { value } })).toEqual(keysOf(matches));
  }
  expect(await db.outdated(target(2))).toEqual(keysOf(stored.filter(({ version }) => version === 1)));
  const counts = await engine.migration.countByVersion(collection, target(2));
  expect(counts.flatMap(({ version, count }) => Array<unknown>(count).fill(version)).sort()).toEqual(
    stored.map(({ version }) => version).sort(),
  );
  return Object.fromEntries(stored.map(({ key, value }) => [key, value]));
}

/** Checks that a newcomer gets exactly the values that nobody owns. */
export async function expectTruthfulClaims(engine: Engine, collection: string, owned: string[]) {
  for (const value of ["A", "B"]) {
    const created = bind(engine, collection).create(holding(`newcomer ${value}`, value));
    await (owned.includes(value) ? refusal(created, "UNIQUE_VIOLATION") : created);
  }
}
