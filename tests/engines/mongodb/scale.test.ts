import { afterAll, beforeAll, describe, expect, it } from "vitest";
import { describeWithService } from "../../support/services.js";
import { bind, item, numbered, stamped, target } from "../conformance/helpers.js";
import { createMongoPlace, type MongoPlace, placeForTest } from "./place.js";

/** What the server's profiler records for `operation`. */
async function profile({ database }: MongoPlace, operation: () => Promise<unknown>) {
  await database.command({ profile: 2 });
  await operation().finally(() => database.command({ profile: 0 }));
  const log = database.collection<{ keysExamined?: number; docsExamined?: number; hasSortStage?: boolean }>(
    "system.profile",
  );
  const entries = await log.find().toArray();
  await log.drop();
  return {
    keys: entries.reduce((sum, entry) => sum + (entry.keysExamined ?? 0), 0),
    documents: entries.reduce((sum, entry) => sum + (entry.docsExamined ?? 0), 0),
    sorts: entries.some((entry) => entry.hasSortStage),
  };
}

describeWithService("mongodb", "MongoDB at scale", () => {
  describe.each([1000, 100_000])("with %i documents", (size) => {
    const keys = numbered(size);
    /** Against version 2, one document in ten is outdated. A third share each value of "group". */
    const document = (n: number, version = n % 10 === 9 ? 1 : 2) => ({
      ...stamped(keys[n]!, version),
      indexes: { group: `g${n % 3}` },
    });
    let place: MongoPlace;
    beforeAll(async () => {
      place = createMongoPlace();
      await place.engine().batchSet(
        "c",
        keys.map((_, n) => document(n)),
      );
    });
    afterAll(() => place.destroy());

    it("examines only the keys and documents that it returns", async () => {
      const engine = place.engine();
      const db = bind(engine, "c");
      await db.get("warm");
      const check = async (
        label: string,
        max: { keys: number; documents: number },
        operation: () => Promise<unknown>,
      ) => {
        const examined = await profile(place, operation);
        expect(examined.keys, label).toBeGreaterThan(0);
        expect.soft(examined.keys, label).toBeLessThanOrEqual(max.keys);
        expect.soft(examined.documents, label).toBeLessThanOrEqual(max.documents);
        expect.soft(examined.sorts, label).toBe(false);
      };
      const page = { keys: 21, documents: 21 };
      const filters = [undefined, { value: "g1" }, { value: { $gte: "g1", $lte: "g2" } }];
      for (const query of [{}, ...filters.map((filter) => ({ index: "group", filter }))]) {
        for (const sort of ["asc", "desc"] as const) {
          const params = { ...query, sort, limit: 20 };
          const cursor = (await db.query({ ...params, limit: size / 10 })).cursor!;
          await check(JSON.stringify(params), page, () => db.query(params));
          await check(`deep ${JSON.stringify(params)}`, page, () => db.query({ ...params, cursor }));
        }
      }
      const { migration } = engine;
      const criteria = target(2, { pageSizeHint: 20, range: { lower: keys[size / 2] } });
      await check("get", { keys: 1, documents: 1 }, () => db.get(keys[size / 2]!));
      await check("getOutdated", { keys: 22, documents: 21 }, () => migration.getOutdated("c", criteria));
      await check("nothing outdated", { keys: 2, documents: 0 }, () => migration.getOutdated("c", target(1)));
      // Each of the two stamps is looked up before the count and after it.
      await check("count", { keys: size / 10 + 2 * 2, documents: 0 }, () =>
        migration.countByVersion("c", target(2), { outdatedOnly: true }),
      );
      await check("batchSet", { keys: 41, documents: 40 }, () =>
        db.setAll(numbered(20).map((_, n) => document(500 + n))),
      );
    });

    it.each([
      ["a tenth", target(2), size / 10, size],
      ["all", target(3), size, size],
      ["a narrow range", target(3, { range: { upper: keys[800] } }), 800, 800],
    ])("splits %s of them evenly, from a bounded sample", async (_, criteria, expected, span) => {
      const { migration } = place.engine();
      const { keys: sample, total } = await migration.sampleOutdated("c", criteria);
      // The server's choice is random; these margins are over five standard deviations.
      expect(Math.abs(total / expected - 1)).toBeLessThan(0.3);
      for (const share of [0.25, 0.5, 0.75]) {
        const position = keys.indexOf(sample[Math.floor(share * sample.length)]!);
        expect(Math.abs(position / span - share)).toBeLessThan(0.15);
      }
      const examined = await profile(place, () => migration.sampleOutdated("c", criteria));
      expect(examined.keys + examined.documents).toBeLessThan(12_000);
    });
  });

  it("asks for no more large documents than a scan's bytes allow, once it has seen their size", async () => {
    const place = placeForTest();
    const doc = { text: "x".repeat(100_000) };
    await place.engine().batchSet(
      "c",
      numbered(30).map((key) => item(key, {}, { doc })),
    );
    const driver = place.driver();
    const scan = async () => {
      const range = { collection: "c", order: { by: "key" } } as const;
      const { items, done } = await driver.scan({
        ...range,
        descending: false,
        limit: 1000,
        withRows: true,
        maxBytes: 500_000,
      });
      expect([items.length, done]).toEqual([5, false]);
    };
    await scan();
    expect((await profile(place, scan)).documents).toBe(5);
  });
});
