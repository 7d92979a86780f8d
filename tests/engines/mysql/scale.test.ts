import type mysql from "mysql2/promise";
import { afterAll, beforeAll, describe, expect, it } from "vitest";
import { mySqlEngine } from "../../../src/engines/mysql/index.js";
import { describeWithService } from "../../support/services.js";
import { bind, claiming, item, numbered, stamped, target } from "../conformance/helpers.js";
import { intercepted } from "./intercept.js";
import {
  CONNECTION,
  connectionForTest,
  createMySqlPlace,
  MARIADB,
  placeForTest,
  rowsOf,
  statusOf,
} from "./place.js";

const KEYS = numbered(100_000);
const TABLES = ["stopover_documents", "stopover_index_entries", "stopover_index_entries_claims"];

/** Against version 2, one document in ten is outdated. A third share each value of "group". */
function account(n: number, version = n % 10 === 9 ? 1 : 2) {
  const key = KEYS[n]!;
  const indexes = { group: `g${n % 3}`, serial: `${version}${key}` };
  return { ...stamped(key, version), indexes, uniqueIndexes: ["serial"] };
}

interface Server {
  address: typeof CONNECTION;
  analyse: (table: string) => string;
  /** Gives a function that tells how many rows and index entries the connection has examined so far. */
  countExamined: (client: mysql.Connection) => Promise<() => Promise<number>>;
}

const ON_MYSQL: Server = {
  address: CONNECTION,
  analyse: (table) => `ANALYZE TABLE ${table}`,
  async countExamined(client) {
    // Entries that InnoDB itself passes over show in no counter of a session.
    await client.query("SET optimizer_switch = 'index_condition_pushdown=off'");
    const observer = await connectionForTest();
    const sql = `SELECT SUM(sum_rows_examined) FROM performance_schema.events_statements_summary_by_thread_by_event_name
      WHERE thread_id = PS_THREAD_ID(${client.threadId})`;
    return async () => {
      // A statement is counted only after its reply.
      await client.ping();
      return Number((await rowsOf(observer, sql))[0]![0]);
    };
  },
};

const ON_MARIADB: Server = {
  address: MARIADB,
  analyse: (table) => `ANALYZE TABLE ${table} PERSISTENT FOR ALL`,
  // Entries that InnoDB itself passes over show only in the second counter.
  countExamined: async (client) => async () =>
    (await statusOf(client, "Rows_read")) + (await statusOf(client, "Handler_icp_attempts")),
};

function atScale({ address, analyse, countExamined }: Server) {
  describe.each([1000, 100_000])("%i documents", (size) => {
    let place: ReturnType<typeof createMySqlPlace>;
    const eachTable = async (statement: (table: string) => string) => {
      for (const name of TABLES) await place.pool.query(statement(`${place.database}.${name}`));
    };
    beforeAll(async () => {
      place = createMySqlPlace(undefined, address);
      const load = (collection: string, count: number) =>
        place.engine().batchSet(
          collection,
          numbered(count).map((_, n) => account(n)),
        );
      await load("earlier", 30);
      await eachTable((table) => `ALTER TABLE ${table} STATS_AUTO_RECALC = 0`);
      await eachTable(analyse);
      await load("c", 1000);
      // The server copies the first thousand under the other keys, far sooner than the engine could write them.
      const prefixes = KEYS.slice(1000, size)
        .filter((key) => key.endsWith("000"))
        .map((key) => `SELECT '${key.slice(0, 4)}' AS prefix`);
      const renamed = (column: string) => `REPLACE(${column}, 'k000', prefix)`;
      if (prefixes.length === 0) return;
      await eachTable((table) => {
        const columns = table.endsWith("documents")
          ? `${renamed("doc_key")}, token, stamp, ${renamed("entries")}, body_bytes, body`
          : `name, ${renamed("value")}, ${renamed("doc_key")}`;
        return `INSERT INTO ${table} SELECT collection, ${columns}
          FROM (${prefixes.join(" UNION ALL ")}) copies STRAIGHT_JOIN ${table} WHERE collection = 'c'`;
      });
    });
    afterAll(() => place.destroy());

    it("splits the collection evenly", async () => {
      const criteria = target(3);
      const { keys, total } = await place.engine().migration.sampleOutdated("c", criteria);
      expect([keys.length, total]).toEqual([512, size]);
      for (const quarter of [1, 2, 3]) {
        expect(Math.abs(KEYS.indexOf(keys[128 * quarter]!) / size - quarter / 4)).toBeLessThan(0.02);
      }
    });

    it.each(["stale", "fresh"])("examines few rows with %s statistics", async (statistics) => {
      if (statistics === "fresh") await eachTable(analyse);
      const client = await connectionForTest(address);
      const engine = mySqlEngine({ client, database: place.database });
      const db = bind(engine, "c");
      await db.keys({ limit: 1 });
      const examined = await countExamined(client);
      const check = async (label: string, maxRows: number, operation: () => Promise<unknown>) => {
        const before = await examined();
        await operation();
        const rows = (await examined()) - before;
        expect(rows, label).toBeGreaterThan(0);
        expect.soft(rows, label).toBeLessThanOrEqual(maxRows);
      };

      const ranges = [{ value: "g1" }, { value: { $gte: "g1", $lte: "g2" } }, undefined];
      for (const sort of ["asc", "desc"] as const) {
        for (const query of [{ sort }, ...ranges.map((filter) => ({ sort, index: "group", filter }))]) {
          const deep = (await db.query({ ...query, limit: Math.min(size / 5, 2000) })).cursor!;
          for (const cursor of [undefined, deep]) {
            // An index entry, the row's head and its body, for 21 rows.
            await check(JSON.stringify([query, !cursor]), 65, () =>
              db.query({ ...query, limit: 20, cursor }),
            );
          }
        }
      }
      const criteria = target(2, { pageSizeHint: 20, range: { lower: KEYS[size / 2] } });
      await check("getOutdated", 70, () => engine.migration.getOutdated("c", criteria));
      await check("nothing outdated", 6, () => engine.migration.getOutdated("c", target(1)));
      await check("batchGet", 20, () => engine.batchGet("c", KEYS.slice(500, 520)));
      const version = statistics === "fresh" ? 4 : 3;
      await check("put", 8, () => db.put(account(700, version + 2)));
      await check("batchSet", 8000, () => db.setAll(numbered(1000).map((_, n) => account(n, version))));
      await check("batchDelete", 200, () => engine.batchDelete("c", KEYS.slice(600, 620)));
    });
  });
}

describeWithService("mariadb", "MariaDB at scale", () => atScale(ON_MARIADB));

describeWithService("mysql", "MySQL at scale", () => {
  atScale(ON_MYSQL);

  const recording = async () => {
    const { pool, database } = placeForTest();
    const sent = { verbs: [] as string[], bytes: 0 };
    const client = intercepted(pool, async (sql, send) => {
      const result = await send();
      sent.verbs.push(sql.split(" ")[0]!);
      sent.bytes += JSON.stringify(result[0]).length;
      return result;
    });
    const engine = mySqlEngine({ client, database });
    await engine.get("c", "a");
    return { engine, db: bind(engine, "c"), sent };
  };

  it("reads a batch in one statement, and writes it in one transaction of a few", async () => {
    const { db, sent } = await recording();
    await db.setAll(numbered(1000).map((key) => claiming(key, key)));
    sent.verbs = [];
    const { documents } = await db.query();
    await db.setAll(
      documents.map(({ key, writeToken }) => ({
        ...claiming(key, key),
        indexes: { u: key, added: key },
        expectedWriteToken: writeToken,
      })),
    );
    expect(sent.verbs).toEqual(["SELECT", "SET", "START", "SELECT", "INSERT", "INSERT", "COMMIT"]);
  });

  it("fetches only about a batch's bytes of large documents", async () => {
    const { engine, db, sent } = await recording();
    await db.setAll(numbered(40).map((key) => item(key, {}, { doc: { text: "x".repeat(300_000) } })));
    sent.bytes = 0;
    const { documents } = await engine.migration.getOutdated("c", target(2, { pageSizeHint: 1000 }));
    expect(documents).toHaveLength(14);
    expect(sent.bytes).toBeLessThan(4_300_000);
  });
});
