import { afterAll, beforeAll, expect, it } from "vitest";
import { describeWithService } from "../../support/services.js";
import { bind, numbered, stamped, target } from "../conformance/helpers.js";
import { CODES, intercepted, LEVELS, type Statement } from "./intercept.js";
import { type CassandraPlace, createCassandraPlace } from "./place.js";

const SHARDS = 16;
const SIZES = [400, 4000];
const KEYS = numbered(4000);

/** Against version 2, every other document is outdated. */
function document(n: number, version = 1 + (n % 2)) {
  return { ...stamped(KEYS[n]!, version), indexes: { group: `g${n % 3}` } };
}

describeWithService("cassandra", "Cassandra at scale", () => {
  let place: CassandraPlace;
  beforeAll(async () => {
    place = await createCassandraPlace();
    for (const size of SIZES) {
      await place.engine().batchSet(
        `c${size}`,
        numbered(size).map((_, n) => document(n)),
      );
    }
  });
  afterAll(() => place.destroy());

  /** Every statement names its partitions and a slice of them, so the rows returned are the live rows examined. */
  const metered = async (collection: string) => {
    let cost = { statements: [] as Statement[], entries: 0, bodies: 0 };
    const db = await intercepted(place, collection, async (statement, send) => {
      cost.statements.push(statement);
      const result = await send();
      if (statement.query.includes('_entries"')) cost.entries += result.rows?.length ?? 0;
      else if (statement.query.includes("body,")) cost.bodies += result.rows?.length ?? 0;
      return result;
    });
    const measure = async (operation: () => Promise<unknown>) => {
      cost = { statements: [], entries: 0, bodies: 0 };
      await operation();
      return { ...cost, requests: cost.statements.length };
    };
    return { db, measure };
  };

  it.each(SIZES)("reads a few entries per shard for a page of 20 out of %i", async (size) => {
    const { db, measure } = await metered(`c${size}`);
    for (const query of [{}, { index: "group" }, { index: "group", filter: { value: "g1" } }]) {
      for (const sort of ["asc", "desc"] as const) {
        const deep = (await db.query({ ...query, sort, limit: size / 10 })).cursor!;
        for (const cursor of [undefined, deep]) {
          const cost = await measure(() => db.query({ ...query, sort, limit: 20, cursor }));
          expect(cost.bodies).toBe(21);
          // Six entries from each shard, and a second round if one shard holds more of the page than that.
          expect([21 + SHARDS, 21 + 2 * SHARDS]).toContain(cost.requests);
          expect(cost.entries).toBeLessThanOrEqual(6 * (cost.requests - 21));
        }
      }
    }
    const criteria = target(2, { pageSizeHint: 20, range: { lower: KEYS[size / 2] } });
    const page = await measure(() => db.engine.migration.getOutdated(`c${size}`, criteria));
    expect([page.bodies, page.requests]).toEqual([21, 23 + 2 * SHARDS]);
    expect(page.entries).toBeLessThanOrEqual(7 * SHARDS);
    const nothing = await measure(() => db.outdated(target(1)));
    expect([nothing.bodies, nothing.entries]).toEqual([0, 2 * SHARDS]);
  });

  it("samples a large stamp from some of its shards", async () => {
    const { db, measure } = await metered("c4000");
    const cost = await measure(async () => {
      const { keys, total } = await db.engine.migration.sampleOutdated("c4000", target(2));
      expect(Math.abs(total - 2000)).toBeLessThan(200);
      expect(Math.abs(KEYS.indexOf(keys[keys.length >> 1]!) - 2000)).toBeLessThan(300);
    });
    expect(cost.entries).toBeLessThan(1300);
  });

  it("migrates a batch with one transaction for each document, and every request at quorum", async () => {
    const { db, measure } = await metered("batch");
    await db.setAll(numbered(200).map((_, n) => document(n, 1)));
    const { documents } = await db.query();
    const { requests, statements } = await measure(() =>
      db.setAll(
        documents.map(({ writeToken }, n) => ({ ...document(n, 2), expectedWriteToken: writeToken })),
      ),
    );
    // Heads by twenties, the new stamp's entries, its place in the directory, the swaps, the old stamp's entries.
    expect(requests).toBe(10 + SHARDS + 2 + 200 + SHARDS);
    for (const { options } of statements) {
      expect(options).toMatchObject({
        consistency: LEVELS.quorum,
        serialConsistency: LEVELS.serial,
        isIdempotent: false,
      });
    }
  });

  it("reads few large documents beyond what a page holds", async () => {
    const { db, measure } = await metered("large");
    const doc = { text: "x".repeat(1_000_000) };
    for (const key of numbered(12)) await db.put({ ...stamped(key, 1), doc });
    const { bodies } = await measure(() => db.engine.migration.getOutdated("large", target(2)));
    expect(bodies).toBe(5);
  });

  it("reads past more removed entries than the server allows in one read, and retires their stamp", async () => {
    const table = `${place.keyspace}.stopover_documents_entries`;
    const run = (query: string, params: unknown[] = []) =>
      place.client.execute(query, params, { prepare: true });
    const setting = await run(
      "SELECT value FROM system_views.settings WHERE name = 'tombstone_failure_threshold'",
    );
    const threshold = Number(setting.first().value);
    const db = bind(place.engine(), "drained");
    await db.put({ ...stamped("a", 1), indexes: { i: "old" } });
    await db.put({ ...stamped("a", 2), indexes: { i: "young" } });
    const stamps = async () =>
      (
        await run(
          `SELECT stamp FROM ${place.keyspace}.stopover_documents_stamps WHERE collection = 'drained'`,
        )
      ).rows;
    const drained = (await stamps())[0]!.stamp as string;

    const { gc_grace_seconds: grace } = (
      await run(
        "SELECT gc_grace_seconds FROM system_schema.tables WHERE keyspace_name = ? AND table_name = ?",
        table.split("."),
      )
    ).first();
    // First under the usual grace, to show that these tombstones are too many for it.
    await place.client.execute(`ALTER TABLE ${table} WITH gc_grace_seconds = 864000`);
    const partition = "collection = 'drained' AND ordering = ? AND shard = 0";
    const orderings = { "index:i": "old", [`stamp:${drained}`]: drained };
    for (const [ordering, value] of Object.entries(orderings)) {
      for (let removed = 0; removed <= threshold; removed += 5000) {
        const keys = numbered(5000, `${removed}-`);
        await run(`DELETE FROM ${table} WHERE ${partition} AND value = ? AND key IN ? AND id = 'x'`, [
          ordering,
          value,
          keys,
        ]);
      }
    }
    const firstEntry = (ordering: string) =>
      run(`SELECT key FROM ${table} WHERE ${partition} LIMIT 1`, [ordering]);
    await expect(firstEntry("index:i")).rejects.toMatchObject({ code: CODES.readFailure });
    await place.client.execute(`ALTER TABLE ${table} WITH gc_grace_seconds = ${Number(grace)}`);
    // Those of the current second still count.
    await expect.poll(() => firstEntry(`stamp:${drained}`)).toBeDefined();

    expect(await db.keys({ index: "i", limit: 20 })).toEqual(["a"]);
    expect(await db.outdated(target(2))).toEqual([]);
    expect(await stamps()).toHaveLength(1);
    const { db: later, measure } = await metered("drained");
    const { requests } = await measure(async () => {
      const counts = await later.engine.migration.countByVersion("drained", target(2));
      expect(counts).toEqual([{ version: 2, state: "current", count: 1 }]);
    });
    // The stamps are listed before and after the count. Only the live one's shards and row are read.
    expect(requests).toBe(2 * 2 + 3 * (SHARDS + 1));
  });
});
