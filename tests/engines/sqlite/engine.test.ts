import { writeFileSync } from "node:fs";
import Database from "better-sqlite3";
import { afterEach, beforeEach, expect, it } from "vitest";
import { sqliteEngine } from "../../../src/engines/sqlite/index.js";
import { bind, claiming, item, numbered, refusal, stamped, target } from "../conformance/helpers.js";
import { expectSafeFirstUse } from "../support/processes.js";
import { createSqlitePlace } from "./place.js";

let place: ReturnType<typeof createSqlitePlace>;
beforeEach(() => {
  place = createSqlitePlace();
});
afterEach(() => place.destroy());

it("lets three processes meet an empty database, 20 times over", async () => {
  let round = 0;
  await expectSafeFirstUse(new URL("fixtures/first-use.ts", import.meta.url), () => {
    const empty = createSqlitePlace(round++ % 2 ? "WAL" : "DELETE");
    return { ...empty, address: empty.file };
  });
});

it("refuses another library's table, and leaves the file as it was", async () => {
  const database = place.open();
  database.exec("CREATE TABLE stopover_index_entries (id); INSERT INTO stopover_index_entries VALUES (1)");
  const before = database.serialize();
  const error = await refusal(place.engine().put("c", "a", {}, {}), "STORAGE_FORMAT");
  expect(error.message).toContain("stopover_index_entries");
  expect(database.serialize().equals(before)).toBe(true);
});

it("reads a read-only database, and explains a refused write", async () => {
  await bind(place.engine(), "c").put(item("a", { i: "1" }));
  const db = bind(sqliteEngine({ database: place.open({ readonly: true }) }), "c");
  expect([await db.keys({ index: "i" }), await db.outdated(target(2))]).toEqual([["a"], ["a"]]);
  expect((await refusal(db.put(item("b")), "UNAVAILABLE")).message).toContain("read-only");
});

it("explains a file that is no database, or is not UTF-8", async () => {
  writeFileSync(`${place.file}.txt`, "not a database".repeat(100));
  const engine = sqliteEngine({ database: new Database(`${place.file}.txt`) });
  expect((await refusal(engine.get("c", "a"), "UNAVAILABLE")).message).toContain("other kind of file");
  engine.close();
  const database = new Database(":memory:");
  database.pragma("encoding = 'UTF-16'");
  await refusal(sqliteEngine({ database }).get("c", "a"), "STORAGE_FORMAT");
});

it("explains a closed database", async () => {
  const engine = place.engine();
  await engine.put("c", "a", {}, {});
  engine.close();
  expect((await refusal(engine.get("c", "a"), "UNAVAILABLE")).message).toContain("closed");
});

it("waits for a busy database, and gives up if it stays busy", async () => {
  const rival = place.open();
  let attempts = 0;
  let freeAfter = 2;
  const verbose = (sql: unknown) => {
    if (sql === "BEGIN IMMEDIATE" && rival.inTransaction && ++attempts === freeAfter)
      setImmediate(() => rival.exec("COMMIT"));
  };
  const db = bind(sqliteEngine({ database: place.open({ timeout: 0, verbose }) }), "c");
  await db.keys();
  rival.exec("BEGIN IMMEDIATE");
  await db.put(item("a"));
  expect(attempts).toBeGreaterThanOrEqual(2);
  freeAfter = -1;
  rival.exec("BEGIN IMMEDIATE");
  expect((await refusal(db.put(item("b")), "UNAVAILABLE")).message).toContain("SQLITE_BUSY");
  expect(await db.keys()).toEqual(["a"]);
});

it.each([false, true])("searches an index and never sorts (statistics: %s)", async (analyse) => {
  const keys = numbered(2000);
  await bind(place.engine(), "c").setAll(
    keys.map((key, n) => ({ ...stamped(key, 1), indexes: { i: `${n % 3}` } })),
  );
  const inspector = place.open();
  if (analyse) inspector.exec("ANALYZE");
  const sent: string[] = [];
  const engine = sqliteEngine({ database: place.open({ verbose: (sql) => sent.push(sql as string) }) });
  const db = bind(engine, "c");
  await db.get("open");
  sent.length = 0;
  const filters = ["1", { $gte: "1", $lt: "3" }, { $lte: "1" }].map((value) => ({
    index: "i",
    filter: { value },
  }));
  for (const params of [{}, { index: "i" }, ...filters]) {
    for (const sort of ["asc", "desc"] as const) {
      const { cursor } = await db.query({ ...params, sort, limit: 20 });
      await db.query({ ...params, sort, limit: 20, cursor: cursor! });
      expect(inspector.prepare(`EXPLAIN QUERY PLAN ${sent.at(-1)}`).get()).toMatchObject({
        detail: expect.stringMatching(/key\)?[<>]/) as unknown,
      });
    }
  }
  await engine.migration.getOutdated("c", target(2, { range: { lower: keys[500] } }));
  await engine.migration.countByVersion("c", target(2));
  await db.put(claiming(keys[0]!, "x"));
  await db.delete(keys[0]!);
  const statements = sent.filter((sql) => /^(SELECT|UPDATE|DELETE)/.test(sql));
  expect(statements.length).toBeGreaterThan(25);
  for (const sql of statements) {
    for (const { detail } of inspector.prepare(`EXPLAIN QUERY PLAN ${sql}`).all() as { detail: string }[]) {
      // Only a heading: the look-up of a long body has a line of its own.
      if (detail.startsWith("CORRELATED SCALAR SUBQUERY")) continue;
      expect(detail, sql).toMatch(/^SEARCH \w+ USING .*(INDEX|PRIMARY KEY).*\(collection=\?/);
    }
  }
});

it("keeps a body apart only while it is long, and not for a write that was refused", async () => {
  const db = bind(place.engine(), "c");
  await db.keys();
  const apart = place.open().prepare("SELECT count(*) FROM stopover_long_bodies").pluck();
  const withText = (length: number) => item("a", { i: "1" }, { doc: { text: "x".repeat(length) } });
  for (const [length, count] of [
    [5000, 1],
    [6000, 1],
    [5, 0],
    [7000, 1],
  ] as const) {
    await db.put(withText(length));
    const { documents } = await db.query({ index: "i" });
    expect([documents[0]?.doc, apart.get()]).toEqual([withText(length).doc, count]);
  }
  await refusal(db.create(withText(9000)), "ENGINE_DOCUMENT_ALREADY_EXISTS");
  expect(await db.get("a")).toEqual(withText(7000).doc);
  await db.delete("a");
  expect(apart.get()).toBe(0);
});

it("refuses options that are not a database", () => {
  expect(() => sqliteEngine({ database: "app.db" } as never)).toThrow("needs a database");
  expect(() => sqliteEngine({ database: place.open(), table: "x" } as never)).toThrow("table");
});
