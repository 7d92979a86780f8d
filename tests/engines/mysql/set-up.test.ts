import { createPool, escapeId } from "mysql2";
import { expect, it, onTestFinished } from "vitest";
import { mySqlEngine } from "../../../src/engines/mysql/index.js";
import { describeWithService } from "../../support/services.js";
import { bind, claiming, item, refusal, target } from "../conformance/helpers.js";
import { expectSafeFirstUse } from "../support/processes.js";
import {
  CONNECTION,
  connectionForTest,
  createMySqlPlace,
  placeForTest,
  poolForTest,
  rowsOf,
  uniqueName,
} from "./place.js";

describeWithService("mysql", "MySQL set-up", () => {
  it("lets three processes meet an empty server, 20 times over", async () => {
    await expectSafeFirstUse(new URL("fixtures/first-use.ts", import.meta.url), () => {
      const empty = createMySqlPlace();
      return { ...empty, address: { ...CONNECTION, database: empty.database } };
    });
  });

  it.each([
    "id int",
    "collection text, doc_key text, token text, stamp text, entries text, body_bytes int, body text",
  ])("refuses another library's table (%s), and creates nothing", async (columns) => {
    const { pool, database, engine } = placeForTest();
    await pool.query(`CREATE DATABASE ${database}`);
    await pool.query(`CREATE TABLE ${database}.stopover_migration_locks (${columns})`);
    const { message } = await refusal(engine().put("c", "a", {}, {}), "STORAGE_FORMAT");
    expect(message).toContain("stopover_migration_locks");
    expect(await rowsOf(pool, `SHOW TABLES FROM ${database}`)).toEqual([["stopover_migration_locks"]]);
  });

  it("needs only the rights that a user's calls need", async () => {
    const { pool, database, engine } = placeForTest();
    const user = uniqueName();
    const accounts = `${user}@'%', ${user}@localhost`;
    await pool.query(`CREATE USER ${accounts}`);
    onTestFinished(async () => void (await pool.query(`DROP USER ${accounts}`)));
    const asUser = () => bind(mySqlEngine({ client: poolForTest({ user }), database }), "c");
    expect((await refusal(asUser().keys(), "UNAVAILABLE")).message).toContain("denied permission");
    await bind(engine(), "c").put(item("a", { i: "1" }));
    await pool.query(`GRANT SELECT ON ${database}.* TO ${accounts}`);
    expect(await asUser().keys({ index: "i" })).toEqual(["a"]);
    expect((await refusal(asUser().put(item("b")), "UNAVAILABLE")).message).toContain("denied permission");
    await pool.query(`GRANT INSERT, UPDATE, DELETE ON ${database}.* TO ${accounts}`);
    await asUser().put(item("a", { i: "1", j: "1" }));
    await asUser().put(claiming("a", "x"));
    expect(await asUser().keys({ index: "u" })).toEqual(["a"]);
  });

  it("takes any text as a database or table name, also that of an alias in its own statements", async () => {
    const { pool, database } = placeForTest(`${uniqueName()} \`A\`.b'; --?`);
    const names = {
      documentsTable: "a",
      indexesTable: "é中".repeat(10),
      migrationLocksTable: "a`; DROP TABLE x; --",
      migrationCheckpointsTable: ":name \\ ?",
    };
    const client = poolForTest({ namedPlaceholders: true });
    const engine = mySqlEngine({ client, database, ...names });
    const db = bind(engine, "c");
    await db.setAll([claiming("a", "x"), claiming("b", "y"), claiming("c", "z")]);
    await engine.batchDelete("c", ["b", "c"]);
    expect(await db.keys({ index: "u" })).toEqual(["a"]);
    expect(await engine.migration.acquireLock("c")).not.toBeNull();
    expect((await engine.migration.sampleOutdated("c", target(2))).keys).toEqual(["a"]);
    const tables = await rowsOf(pool, `SHOW TABLES FROM ${escapeId(database, true)}`);
    expect(tables.flat().sort()).toEqual([...Object.values(names), `${names.indexesTable}_claims`].sort());

    const garbling = mySqlEngine({ client: poolForTest({ charset: "latin1" }), database, ...names });
    expect((await refusal(garbling.get("c", "a"), "INVALID_CONFIG")).message).toContain("utf8mb4");
  });

  it("uses the connection's database by default, and explains it when there is none", async () => {
    const { pool, database, engine } = placeForTest();
    expect((await refusal(mySqlEngine({ client: pool }).get("c", "a"), "UNAVAILABLE")).message).toContain(
      "no database selected",
    );
    await pool.query(`CREATE DATABASE ${database}`);
    await mySqlEngine({ client: poolForTest({ database }) }).put("c", "a", { n: 1 }, {});
    expect(await engine().get("c", "a")).toEqual({ n: 1 });
  });

  it("refuses a connection without autocommit", async () => {
    const client = await connectionForTest();
    await client.query("SET autocommit = 0");
    const engine = mySqlEngine({ client, database: placeForTest().database });
    expect((await refusal(engine.get("c", "a"), "INVALID_CONFIG")).message).toContain("SET autocommit = 1");
    await client.query("SET autocommit = 1");
    expect(await engine.get("c", "a")).toBeNull();
  });

  it.each([
    { database: "" },
    { documentsTable: "x".repeat(58) },
    { documentsTable: "a\0" },
    { documentsTable: "a " },
    { documentsTable: "😀" },
    { documentsTable: "a", indexesTable: "A" },
    { documentsTable: "a_claims", indexesTable: "a" },
    { documentTable: "a" },
    { client: "mysql://" },
  ])("refuses the options %j", (options) => {
    expect(() => mySqlEngine({ client: poolForTest(), ...options } as never)).toThrow(
      expect.objectContaining({ code: "INVALID_CONFIG" }),
    );
  });

  it("refuses a client that takes callbacks", () => {
    const client = createPool(CONNECTION);
    onTestFinished(() => client.promise().end());
    expect(() => mySqlEngine({ client } as never)).toThrow("client.promise()");
  });
});
