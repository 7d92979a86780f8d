import { IDBCursor, IDBDatabase, IDBObjectStore } from "fake-indexeddb";
import { afterEach, expect, it, vi } from "vitest";
import type { Cursor, Database, Request, Store } from "../../../src/engines/indexeddb/api.js";
import { bind, item, numbered, stamped, target } from "../conformance/helpers.js";
import { createGlobalPlace } from "./place.js";

afterEach(() => void vi.unstubAllGlobals());

/** The transactions and read requests of an operation, and the records and characters that they return. */
async function measure(operation: () => Promise<unknown>) {
  const stores = (IDBObjectStore as { prototype: Store<unknown> }).prototype;
  const reads = (["get", "getAll", "getAllKeys", "openKeyCursor"] as const).map((name) =>
    vi.spyOn(stores, name),
  );
  const steps = vi.spyOn((IDBCursor as { prototype: Cursor }).prototype, "continue");
  const transactions = vi.spyOn((IDBDatabase as { prototype: Database }).prototype, "transaction");
  await operation();
  const results = reads.flatMap(({ mock }) =>
    mock.results.map(({ value }) => (value as Request<unknown>).result),
  );
  const cost = {
    transactions: transactions.mock.calls.length,
    requests: results.length + steps.mock.calls.length,
    records: results.flat().length + steps.mock.calls.length,
    characters: results.filter((result) => typeof result === "string").join("").length,
  };
  vi.restoreAllMocks();
  return cost;
}

it.each([1000, 10_000])("reads few records of %i", async (size) => {
  const engine = createGlobalPlace().engine();
  const db = bind(engine, "c");
  const keys = numbered(size);
  const items = keys.map((key, n) => ({
    ...stamped(key, n % 10 === 9 ? 1 : 2),
    indexes: { third: `${n % 3}` },
  }));
  await db.keys();
  // One reads the tokens, and one writes.
  expect((await measure(() => db.setAll(items.slice(0, 1000)))).transactions).toBe(2);
  await db.setAll(items.slice(1000));

  for (const sort of ["asc", "desc"] as const) {
    for (const query of [{ sort }, { sort, index: "third", filter: { value: "1" } }]) {
      const deep = (await db.query({ ...query, limit: size / 5 })).cursor!;
      for (const cursor of [undefined, deep]) {
        const { records } = await measure(() => db.query({ ...query, limit: 20, cursor }));
        // 21 positions with their rows, and a cursor's steps to its start.
        expect(records).toBeGreaterThanOrEqual(21);
        expect(records).toBeLessThanOrEqual(44);
      }
    }
  }
  expect(await measure(() => db.query({ limit: 500 }))).toMatchObject({ requests: 1, records: 501 });
  const criteria = target(2, { pageSizeHint: 20, range: { lower: keys[size / 2] } });
  expect((await measure(() => engine.migration.getOutdated("c", criteria))).records).toBe(43);
  expect((await measure(() => engine.migration.getOutdated("c", target(1)))).records).toBe(2);
});

it("loads only about a batch's bytes of large documents", async () => {
  const engine = createGlobalPlace().engine();
  await engine.batchSet(
    "c",
    numbered(40).map((key) => item(key, {}, { doc: { text: "x".repeat(300_000) } })),
  );
  const { characters } = await measure(() =>
    engine.migration.getOutdated("c", target(2, { pageSizeHint: 1000 })),
  );
  expect(Math.round(characters / 300_000)).toBe(14);
});
