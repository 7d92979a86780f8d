import { afterAll, beforeAll, describe, expect, it } from "vitest";
import { redisDriver } from "../../../src/engines/redis/driver.js";
import { type RedisClient, redisEngine } from "../../../src/engines/redis/index.js";
import { bind, claiming, item, numbered, stamped, target } from "../conformance/helpers.js";
import { describeWithOwnRedis, type OwnRedis, startRedis } from "./own-server.js";

describeWithOwnRedis("Redis at scale", () => {
  let server: OwnRedis;
  let client: RedisClient;
  let replies: unknown[] = [];
  beforeAll(async () => {
    server = await startRedis();
    const record = (reply: unknown) => (replies.push(reply), reply);
    client = {
      withCommandOptions: () => ({
        eval: (source, input) => server.admin.eval(source, input).then(record),
        evalSha: (sha, input) => server.admin.evalSha(sha, input).then(record),
      }),
    };
  });
  afterAll(() => server.stop());

  /** The scripts that `operation` runs, and the commands inside them by the server's own count. */
  const measure = async (operation: () => Promise<unknown>) => {
    await server.admin.configResetStat();
    replies = [];
    await operation();
    const stats = (await server.admin.info("commandstats")).matchAll(/^cmdstat_([hz]\w+):calls=(\d+)/gm);
    const calls = Object.fromEntries(Array.from(stats, ([, name, count]) => [name!, Number(count)]));
    return { scripts: replies.length, calls, commands: Object.values(calls).reduce((a, b) => a + b, 0) };
  };
  /** How many members the scans of the last operation took from their sorted sets. */
  const members = () => (replies as [number][]).reduce((sum, [found]) => sum + found, 0);

  describe.each([1000, 100_000])("with %i documents", (size) => {
    const keys = numbered(size);
    const collection = `c${size}`;
    const engine = () => redisEngine({ client });
    // Against version 2, one document in ten is outdated. A third share each value of "group".
    beforeAll(() =>
      engine().batchSet(
        collection,
        keys.map((key, n) => ({ ...stamped(key, n % 10 === 9 ? 1 : 2), indexes: { group: `g${n % 3}` } })),
      ),
    );

    it("reads 21 members for a page of 20, in one script", async () => {
      const db = bind(engine(), collection);
      const filters = [undefined, { value: "g1" }, { value: { $gte: "g1", $lte: "g2" } }];
      for (const query of [{}, ...filters.map((filter) => ({ index: "group", filter }))]) {
        for (const sort of ["asc", "desc"] as const) {
          const params = { ...query, sort, limit: 20 };
          for (const cursor of [undefined, (await db.query({ ...params, limit: size / 10 })).cursor!]) {
            const cost = await measure(() => db.query({ ...params, cursor }));
            expect(cost).toMatchObject({
              scripts: 1,
              commands: 29,
              calls: { zrange: 1, hget: 21, hmget: 1 },
            });
            expect(members()).toBe(21);
          }
        }
      }
    });

    it("finds, counts and splits the outdated ones without reading the others", async () => {
      const { migration } = engine();
      await migration.getStatus(collection);
      const criteria = target(2, { pageSizeHint: 20, range: { lower: keys[size / 2] } });
      expect(await measure(() => migration.getOutdated(collection, criteria))).toMatchObject({
        scripts: 2,
        calls: { hget: 21, hmget: 1 },
      });
      expect(members()).toBe(22);
      expect((await measure(() => migration.getOutdated(collection, target(1)))).scripts).toBe(3);
      expect(members()).toBe(2);
      // Three scripts list the two stamps, two count them, and three look for a stamp that has appeared since.
      expect(await measure(() => migration.countByVersion(collection, target(2)))).toMatchObject({
        scripts: 8,
        commands: 58,
      });
      const { calls } = await measure(async () => {
        const { keys: sample, total } = await migration.sampleOutdated(
          collection,
          target(2, { range: criteria.range }),
        );
        expect(total).toBe(size / 20);
        expect(Math.abs(keys.indexOf(sample[sample.length / 2]!) / size - 0.75)).toBeLessThan(0.02);
      });
      expect(calls.zrange).toBeLessThanOrEqual(515);
      expect(calls.hget).toBeUndefined();
    });
  });

  it("writes 250 documents a script, and touches only the entries that change", async () => {
    const db = bind(redisEngine({ client }), "batch");
    await db.put(item("warm"));
    await db.delete("warm");
    expect((await measure(() => db.setAll(numbered(1000).map((key) => claiming(key, key))))).scripts).toBe(8);
    const { documents } = await db.query();
    const items = documents.map(({ key, writeToken }) =>
      claiming(key, key, { expectedWriteToken: writeToken }),
    );
    expect(await measure(() => db.setAll(items))).toMatchObject({ scripts: 4, commands: 4 * (6 + 3) });
  });

  it("keeps a script short when documents have many indexes", async () => {
    const db = bind(redisEngine({ client }), "wide");
    await db.put(item("warm"));
    const uniqueIndexes = numbered(32);
    const wide = (key: string) =>
      item(key, Object.fromEntries(uniqueIndexes.map((name) => [name, key])), { uniqueIndexes });
    const { scripts, calls } = await measure(() => db.setAll(numbered(250).map(wide)));
    // Each claim is checked, stored and given an entry. One script reads the heads.
    expect(calls.hget).toBe(250 + 250 * 32);
    expect((3 * 250 * 32) / (scripts - 1)).toBeLessThan(2500);
  });

  it("keeps a script short when documents are large", async () => {
    const keys = numbered(12);
    const engine = redisEngine({ client });
    await engine.batchSet(
      "large",
      keys.map((key) => item(key, {}, { doc: { text: "x".repeat(300_000) } })),
    );
    expect((await measure(() => engine.batchGet("large", keys))).scripts).toBe(3);
    const range = { collection: "large", order: { by: "key" } } as const;
    const scan = { ...range, descending: false, limit: 100, withRows: true, maxBytes: 500_000 };
    expect((await measure(() => redisDriver(client, "stopover").scan(scan))).calls.hget).toBe(2);
  });
});
