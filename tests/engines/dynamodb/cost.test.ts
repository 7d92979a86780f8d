import { BatchWriteItemCommand } from "@aws-sdk/client-dynamodb";
import { expect, it } from "vitest";
import { ATTRIBUTES, Layout } from "../../../src/engines/dynamodb/layout.js";
import { chunk, isSampled, mapConcurrently } from "../../../src/engines/kit/index.js";
import { planWrite, toContent } from "../../../src/engines/kit/rows.js";
import { describeWithService } from "../../support/services.js";
import { bind, item, numbered, stamped, target } from "../conformance/helpers.js";
import { meter } from "./middleware.js";
import { testPlace } from "./place.js";

const doc = { text: "x".repeat(289) };

async function metered() {
  const place = await testPlace();
  const engine = place.engine();
  await engine.get("c", "open");
  return { place, engine, db: bind(engine, "c"), measure: meter(place.base) };
}

/** Without transactions, which the test server takes too slowly. Against version 2, one in ten is outdated. */
async function load({ base, tableName }: Awaited<ReturnType<typeof testPlace>>, keys: string[]) {
  const layout = new Layout({ tableName });
  const items = keys.flatMap((key, n) => {
    const entry = { name: "group", value: `g${n % 3}` };
    const content = toContent(
      { ...stamped(key, n % 10 === 9 ? 1 : 2), doc, indexes: { group: entry.value } },
      1000,
    );
    const position = { value: content.stamp, key };
    return [
      layout.toItem("c", planWrite(key, undefined, content).row!),
      layout.stampKey("c", position),
      layout.plainEntryKey("c", entry, key),
      ...(isSampled(key) ? [layout.sampleKey("c", position)] : []),
    ];
  });
  await mapConcurrently(chunk(items, 25), 4, (some) =>
    base.send(
      new BatchWriteItemCommand({
        RequestItems: { [tableName]: some.map((Item) => ({ PutRequest: { Item } })) },
      }),
    ),
  );
}

describeWithService("dynamodb", "DynamoDB cost", () => {
  it("bills a write for the items that change, and uses a transaction only for several", async () => {
    const { db, measure } = await metered();
    const version = (number: number, indexes: Record<string, string>) => ({
      ...stamped("a", number),
      doc,
      indexes: { city: "Oslo", email: "a@b", ...indexes },
      uniqueIndexes: ["email"],
    });
    const update = async (number: number, indexes = {}) => {
      const expectedWriteToken = await db.token("a");
      return measure(() => db.update({ ...version(number, indexes), expectedWriteToken }));
    };
    const transaction = (units: number) => ({ requests: { TransactWriteItems: 1 }, units });
    expect(await measure(() => db.create(version(1, {})))).toMatchObject(transaction(8));
    expect(await measure(() => db.get("a"))).toMatchObject({ requests: { GetItem: 1 }, units: 1 });
    expect(await update(1)).toMatchObject({ requests: { PutItem: 1 }, units: 1 });
    expect(await update(2)).toMatchObject(transaction(6));
    expect(await update(2, { email: "b@c" })).toMatchObject(transaction(6));
    expect(await update(3, { email: "b@c", role: "admin" })).toMatchObject(transaction(8));
    expect(await measure(() => db.delete("a"))).toMatchObject(transaction(1 + 10));
  });

  it("writes a batch with one request a row, and reads it by the hundred", async () => {
    const { db, measure } = await metered();
    const { requests } = await measure(() => db.setAll(numbered(150).map((key) => item(key, { i: key }))));
    expect(requests).toEqual({ BatchGetItem: 2, TransactWriteItems: 150 });
  });

  it.each([500, 5000])("reads the same few items of %i documents, consistently", async (size) => {
    const { place, engine, db, measure } = await metered();
    const keys = numbered(size);
    await load(place, keys);
    const check = async (
      label: string,
      limits: { requests: number; examined: number },
      run: () => Promise<unknown>,
    ) => {
      const { calls, examined } = await measure(run);
      expect(examined, label).toBeGreaterThan(0);
      expect.soft(examined, label).toBeLessThanOrEqual(limits.examined);
      expect.soft(calls.length, label).toBeLessThanOrEqual(limits.requests);
      for (const { input } of calls) expect(JSON.stringify(input)).toContain('"ConsistentRead":true');
    };
    for (const query of [{}, { index: "group" }, { index: "group", filter: { value: "g1" } }]) {
      const limits = query.index ? { requests: 9, examined: 72 + 21 } : { requests: 8, examined: 72 };
      for (const sort of ["asc", "desc"] as const) {
        const params = { ...query, sort, limit: 20 };
        const cursor = (await db.query({ ...params, limit: size / 10 })).cursor!;
        await check(JSON.stringify(params), limits, () => db.query(params));
        await check(`deep ${JSON.stringify(params)}`, limits, () => db.query({ ...params, cursor }));
      }
    }
    const { migration } = engine;
    const criteria = target(2, { pageSizeHint: 20, range: { lower: keys[size / 2] } });
    await check("getOutdated", { requests: 17, examined: 8 + 72 + 21 }, () =>
      migration.getOutdated("c", criteria),
    );
    await check("nothing outdated", { requests: 24, examined: 16 }, () =>
      migration.getOutdated("c", target(1)),
    );
  });

  it("samples a large range from its sparse order alone", async () => {
    const { engine, db, measure } = await metered();
    // All that a collection of 50,000 would have in that order.
    const keys = numbered(50_000).filter(isSampled);
    await db.setAll(keys.map((key) => stamped(key, 1)));
    const { calls } = await measure(async () => {
      const sample = await engine.migration.sampleOutdated("c", target(2));
      expect([...new Set(sample.keys)]).toEqual(keys);
      expect(Math.abs(sample.total - 50_000)).toBeLessThan(12_000);
    });
    expect(calls.filter(({ input }) => input.Limit > 1)).toHaveLength(1);
  });

  it("reads no further than a scan's bytes allow", async () => {
    const { place, db, measure } = await metered();
    await db.setAll(numbered(60).map((key) => item(key, { i: "v" }, { doc: { text: "x".repeat(10_000) } })));
    const scan = { collection: "c", descending: false, limit: 1000, withRows: true, maxBytes: 300_000 };
    const { calls } = await measure(() =>
      place.driver().scan({ ...scan, order: { by: "index", name: "i" } }),
    );
    expect(JSON.stringify(calls.map(({ reply }) => reply)).split(ATTRIBUTES.body).length - 1).toBe(30);
  });
});
