import { afterAll, beforeAll, expect, it, onTestFinished, vi } from "vitest";
import { postgresEngine } from "../../../src/engines/postgres/index.js";
import { describeWithService } from "../../support/services.js";
import { bind, numbered, stamped, target } from "../conformance/helpers.js";
import { explaining } from "./explain.js";
import { createPostgresPlace } from "./place.js";

const KEYS = numbered(100_000);
const TABLES = ["stopover_documents", "stopover_index_entries", "stopover_index_entries_claims"];

/** Against version 2, one document in ten is outdated. A third share each value of "group". */
function document(n: number, version = n % 10 === 9 ? 1 : 2) {
  const key = KEYS[n]!;
  const indexes = { group: `g${n % 3}`, serial: `${version}${key}` };
  return { ...stamped(key, version), doc: { text: "x".repeat(150) }, indexes, uniqueIndexes: ["serial"] };
}

describeWithService("postgres", "Postgres at scale", () => {
  let source: ReturnType<typeof createPostgresPlace>;
  beforeAll(async () => {
    source = createPostgresPlace();
    await source.engine().batchSet(
      "c",
      KEYS.map((_, n) => document(n)),
    );
  });
  afterAll(() => source.destroy());

  const scenarios = [1000, 100_000].flatMap((size) =>
    ["missing", "stale", "fresh"].map((statistics) => ({ size, statistics })),
  );

  it.each(scenarios)(
    "examines few rows of $size with $statistics statistics",
    async ({ size, statistics }) => {
      const place = createPostgresPlace();
      onTestFinished(() => place.destroy());
      const { client, measure } = explaining(place.pool);
      const engine = postgresEngine({ client, schema: place.schema });
      await engine.batchSet(
        "earlier",
        numbered(30).map((_, n) => document(n, 1)),
      );
      for (const name of TABLES) {
        const table = `${place.schema}.${name}`;
        await place.pool.query(`ALTER TABLE ${table} SET (autovacuum_enabled = false)`);
        if (statistics === "stale") await place.pool.query(`ANALYZE ${table}`);
        await place.pool.query(
          `INSERT INTO ${table} SELECT * FROM ${source.schema}.${name} WHERE key <= $1`,
          [KEYS[size - 1]],
        );
        if (statistics === "fresh") await place.pool.query(`ANALYZE ${table}`);
      }
      const db = bind(engine, "c");
      const check = async (label: string, maxRows: number, operation: () => Promise<unknown>) => {
        const { rows, pages } = await measure(operation);
        expect(rows, label).toBeGreaterThan(0);
        expect.soft(rows, label).toBeLessThanOrEqual(maxRows);
        expect.soft(pages, label).toBeLessThanOrEqual(5 * maxRows + 5);
      };

      const filters = [undefined, { value: "g1" }, { value: { $gte: "g1", $lte: "g2" } }];
      for (const query of [{}, ...filters.map((filter) => ({ index: "group", filter }))]) {
        for (const sort of ["asc", "desc"] as const) {
          const params = { ...query, sort, limit: 20 };
          const cursor = (await db.query({ ...params, limit: size / 5 })).cursor!;
          await check(JSON.stringify(params), 45, () => db.query(params));
          await check(`deep ${JSON.stringify(params)}`, 45, () => db.query({ ...params, cursor }));
        }
      }
      await check("get", 1, () => db.get(KEYS[size / 2]!));
      await check("batchGet", 20, () => engine.batchGet("c", KEYS.slice(500, 520)));
      const criteria = target(2, { pageSizeHint: 20, range: { lower: KEYS[size / 2] } });
      await check("getOutdated", 25, () => engine.migration.getOutdated("c", criteria));
      await check("nothing outdated", 2, () => engine.migration.getOutdated("c", target(1)));
      await check("put", 5, () => db.put(document(700, 3)));
      await check("batchSet", 100, () => db.setAll(numbered(20).map((_, n) => document(500 + n, 3))));
      await check("batchDelete", 100, () => engine.batchDelete("c", KEYS.slice(600, 620)));
    },
  );

  it("splits a table of over 16 MB evenly from a sample of its pages", async () => {
    const query = vi.spyOn(source.pool, "query");
    const { keys, total } = await source.engine().migration.sampleOutdated("c", target(3));
    expect(query.mock.calls.filter(([text]) => String(text).includes("TABLESAMPLE"))).toHaveLength(2);
    expect(keys).toHaveLength(512);
    expect(Math.abs(total - KEYS.length)).toBeLessThan(10_000);
    for (const quarter of [1, 2, 3]) {
      expect(Math.abs(KEYS.indexOf(keys[128 * quarter]!) - 25_000 * quarter)).toBeLessThan(5000);
    }
  });
});
