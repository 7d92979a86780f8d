import { expect, it } from "vitest";
import { isSampled } from "../../../src/engines/kit/index.js";
import { describeWithService } from "../../support/services.js";
import { bind, claiming, item, numbered, stamped, target } from "../conformance/helpers.js";
import { watchedPlace } from "./place.js";
import type { Json } from "./requests.js";

/** Every field that a query filters or orders by. */
function fieldsOf(node: unknown): string[] {
  if (typeof node !== "object" || node === null) return [];
  return Object.entries(node).flatMap(([name, value]) =>
    name === "select" ? [] : name === "fieldPath" ? [value as string] : fieldsOf(value),
  );
}

/** The emulator would answer a query that needs a composite or collection-group index. */
function expectSingleFieldQueries(sent: { method: string; body: Json }[]) {
  const queries = sent.filter(({ method }) => method.startsWith("run"));
  expect(queries.length).toBeGreaterThan(0);
  for (const { body } of queries) {
    expect([...new Set(fieldsOf(body))]).toEqual([expect.stringMatching(/^(key|stamp|sample|index\.\w+)$/)]);
    expect(JSON.stringify(body)).not.toContain("allDescendants");
  }
}

describeWithService("firestore", "Firestore cost", () => {
  it("bills one write a document, and one for each claim that changes", async () => {
    const { place, db, measure } = await watchedPlace();
    const version = (email: string, rest = {}) =>
      item("a", { city: email, email }, { uniqueIndexes: ["email"], ...rest });
    expect(await measure(() => db.create(version("x")))).toMatchObject({ reads: 0, writes: 2 });
    expect(await measure(() => db.put(version("x")))).toMatchObject({ reads: 1, writes: 1 });
    let expectedWriteToken = await db.token("a");
    expect(await measure(() => db.update(version("y", { expectedWriteToken })))).toMatchObject({
      reads: 0,
      writes: 3,
    });
    expectedWriteToken = await db.token("a");
    const stranger = bind(place.engine(), "c");
    await stranger.get("open");
    expect(await measure(() => stranger.update(version("y", { expectedWriteToken })))).toMatchObject({
      reads: 1,
      writes: 1,
    });
    expect(await measure(() => db.delete("a"))).toMatchObject({ reads: 1, writes: 2 });
  });

  it("writes a batch by twenties, and repeats only the commit that holds a conflict", async () => {
    const { place, db, measure } = await watchedPlace();
    const keys = numbered(200);
    expect((await measure(() => db.setAll(keys.map((key) => claiming(key, key))))).requests).toEqual({
      batchGetDocuments: 2,
      commit: 10,
    });
    const { documents } = await db.query();
    await bind(place.engine(), "c").put(item(keys[50]!));
    const { requests } = await measure(async () => {
      const items = documents.map(({ key, writeToken }) =>
        claiming(key, key, { expectedWriteToken: writeToken }),
      );
      expect((await db.setEach(items)).conflictedKeys).toEqual([keys[50]]);
    });
    expect(requests).toEqual({ batchGetDocuments: 1, commit: 11 });
  });

  it.each([500, 5000])("reads a page's worth of %i documents, from single-field indexes", async (size) => {
    const { engine, db, measure } = await watchedPlace();
    const keys = numbered(size);
    await db.setAll(
      keys.map((key, n) => ({ ...stamped(key, n % 10 === 9 ? 1 : 2), indexes: { "a.b": `g${n % 3}` } })),
    );
    const check = async (expected: { queries: number; reads: number }, operation: () => Promise<unknown>) => {
      const { sent, reads } = await measure(operation);
      expect({ queries: sent.length, reads }).toEqual(expected);
      expectSingleFieldQueries(sent);
    };
    for (const query of [{}, { index: "a.b" }, { index: "a.b", filter: { value: "g1" } }]) {
      for (const sort of ["asc", "desc"] as const) {
        const params = { ...query, sort, limit: 20 };
        const cursor = (await db.query({ ...params, limit: size / 10 })).cursor!;
        await check({ queries: 1, reads: 21 }, () => db.query(params));
        await check({ queries: 1, reads: 21 }, () => db.query({ ...params, cursor }));
      }
    }
    const criteria = target(2, { pageSizeHint: 20, range: { lower: keys[size / 2] } });
    await check({ queries: 2, reads: 22 }, () => engine.migration.getOutdated("c", criteria));
    await check({ queries: 3, reads: 2 }, () => engine.migration.getOutdated("c", target(1)));
  });

  it("samples a large range from its sampled keys, and counts it in parts", async () => {
    const { engine, db, measure } = await watchedPlace();
    // Those of a collection of 300,000, and a few others.
    const all = numbered(300_000);
    const sampled = all.filter(isSampled);
    const keys = [...new Set([...sampled, ...all.slice(0, 10), ...all.slice(-10)])];
    await db.setAll(keys.map((key) => stamped(key, 1)));
    const sampling = await measure(async () => {
      const sample = await engine.migration.sampleOutdated("c", target(2));
      expect(Math.abs(sample.total - 300_000)).toBeLessThan(30_000);
      expect(Math.abs(all.indexOf(sample.keys[256]!) - 150_000)).toBeLessThan(15_000);
    });
    expect(sampling.reads).toBe(sampled.length + 1);
    const counting = await measure(async () => {
      expect(await engine.migration.countByVersion("c", target(2))).toMatchObject([{ count: keys.length }]);
    });
    expect(counting.requests.runAggregationQuery).toBe(2);
    expectSingleFieldQueries([...sampling.sent, ...counting.sent]);
  });

  it("reads no further than a scan's bytes allow", async () => {
    const { place, db, measure } = await watchedPlace();
    await db.setAll(numbered(60).map((key) => item(key, {}, { doc: { text: "x".repeat(10_000) } })));
    const scan = { collection: "c", descending: false, limit: 1000, withRows: true, maxBytes: 300_000 };
    expect((await measure(() => place.driver().scan({ ...scan, order: { by: "key" } }))).reads).toBe(30);
  });
});
