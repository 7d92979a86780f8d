import type mysql from "mysql2/promise";
import { expect, it } from "vitest";
import { mySqlEngine } from "../../../src/engines/mysql/index.js";
import { describeWithService } from "../../support/services.js";
import { bind, claiming, item, numbered, refusal } from "../conformance/helpers.js";
import { intercepted, withPacketBytes } from "./intercept.js";
import { CONNECTION, connectionForTest, placeForTest, poolForTest, rowsOf, statusOf } from "./place.js";
import { expectSameBytes } from "./same-bytes.js";

const LARGE = "'\\😀".repeat(1_300_000);
/** Too small for LARGE as a literal. It is MariaDB's default. */
const PACKET_BYTES = 16 * 1024 * 1024;

const SETTINGS: [string, mysql.ConnectionOptions, string?][] = [
  ["latin1", { charset: "latin1" }],
  ["gbk", { charset: "gbk" }],
  ["three-byte UTF-8", { charset: "utf8_general_ci" }],
  ["odd SQL modes", {}, "SET sql_mode = 'NO_BACKSLASH_ESCAPES,ANSI,PAD_CHAR_TO_FULL_LENGTH'"],
  ["no strict mode", {}, "SET sql_mode = ''"],
  ["session limits", {}, "SET sql_select_limit = 1, completion_type = 'CHAIN', time_zone = '+09:00'"],
  ["a typeCast of its own", { typeCast: () => "cast" }],
  ["other result shapes", { typeCast: false, nestTables: true, rowsAsArray: true, bigNumberStrings: true }],
  ["named placeholders", { namedPlaceholders: true, multipleStatements: true }],
];

describeWithService("mysql", "MySQL sessions", () => {
  it.each(SETTINGS)("stores the same bytes over a connection with %s", async (_, config, statement) => {
    await expectSameBytes(CONNECTION, config, statement);
  });

  it.each(["latin1", "gbk"])("sends a document too long for a literal unchanged over %s", async (charset) => {
    const { database, engine } = placeForTest();
    const client = await connectionForTest({ charset, namedPlaceholders: true });
    await client.query("SET sql_mode = 'NO_BACKSLASH_ESCAPES'");
    const writer = mySqlEngine({ client: withPacketBytes(client, PACKET_BYTES), database });
    await writer.put("c😀", "😀", { text: LARGE }, { i: "中" });
    expect(await statusOf(client, "Com_stmt_execute")).toBe(1);
    const { documents } = await engine().query("c😀", { index: "i" });
    expect(documents.map(({ key, doc }) => [key, (doc as { text: string }).text === LARGE])).toEqual([
      ["😀", true],
    ]);
  });

  it("works in safe update mode", async () => {
    const client = await connectionForTest();
    await client.query("SET sql_safe_updates = 1");
    const db = bind(mySqlEngine({ client, database: placeForTest().database }), "c");
    await db.setAll([item("a", { i: "1", j: "1" }), item("b", { j: "2" })]);
    await db.delete("a");
    expect([await db.keys(), await db.keys({ index: "j" })]).toEqual([["b"], ["b"]]);
  });

  it("hands a pooled connection back as it was, after a success and after a failure", async () => {
    const { database, pool: admin } = placeForTest();
    const pool = poolForTest({ connectionLimit: 1 });
    const db = bind(mySqlEngine({ client: pool, database }), "c");
    const state = async () => ({
      settings: await rowsOf(
        pool,
        "SELECT CONNECTION_ID(), @@transaction_isolation, @@autocommit, @@sql_mode, DATABASE()",
      ),
      // MySQL has no variable for it, only the lowest bit of a reply's status.
      inTransaction: (await pool.query<mysql.ResultSetHeader>("DO 0"))[0].serverStatus & 1,
    });
    const before = await state();
    await db.put(item("a"));
    await admin.query(`DROP TABLE ${database}.stopover_index_entries`);
    const error = await refusal(db.put(item("b", { i: "1" })), "UNAVAILABLE");
    expect(error.message).toContain("no longer has Stopover's tables");
    expect(error.cause).not.toHaveProperty("sql");
    expect(await state()).toEqual(before);
    expect(await db.keys()).toEqual(["a"]);
  });

  it("keeps the transactions of two engines on one connection apart", async () => {
    const { database } = placeForTest();
    const client = await connectionForTest();
    const [first, second] = [0, 1].map(() => bind(mySqlEngine({ client, database }), "c"));
    const keys = numbered(10);
    await Promise.all(keys.map((key, n) => (n % 2 ? first : second)!.put(claiming(key, key))));
    expect(await first!.keys({ index: "u" })).toEqual(keys);

    // The read is asked for while the row is inserted and not yet rolled back.
    const query = client.query.bind(client);
    let read: Promise<unknown> | undefined;
    client.query = (async (options: { sql: string }) => {
      if (!options.sql.startsWith("COMMIT")) return query(options);
      read = second!.get("doomed");
      await query("DO SLEEP(0)");
      throw new Error("no commit");
    }) as never;
    await expect(first!.create(item("doomed"))).rejects.toThrow("no commit");
    expect(await read).toBeNull();
  });

  it("neither joins nor commits the application's open transaction", async () => {
    const { database, pool } = placeForTest();
    const client = await connectionForTest();
    const db = bind(mySqlEngine({ client, database }), "c");
    await db.keys();
    await client.query(`CREATE TABLE ${database}.own (n int)`);
    await client.query("BEGIN");
    await client.query(`INSERT INTO ${database}.own VALUES (1)`);
    const unprepared = mySqlEngine({ client, database, documentsTable: "missing" });
    for (const call of [() => db.put(item("a")), () => unprepared.get("c", "a")]) {
      expect((await refusal(call(), "UNAVAILABLE")).message).toContain("open transaction");
    }
    expect(await rowsOf(pool, `SELECT n FROM ${database}.own`)).toEqual([]);
    await client.query("COMMIT");
    expect(await rowsOf(pool, `SELECT n FROM ${database}.own`)).toEqual([[1]]);
  });

  it("prepares no statement for lists, and one for all large documents", async () => {
    const client = await connectionForTest();
    const { database } = placeForTest();
    const db = bind(mySqlEngine({ client: withPacketBytes(client, PACKET_BYTES), database }), "c");
    for (let size = 1; size <= 10; size++)
      await db.setAll(numbered(size).map((key) => claiming(key, key + size)));
    expect(await statusOf(client, "Com_stmt_prepare")).toBe(0);
    for (const key of ["a", "b"]) await db.put(item(key, {}, { doc: { text: LARGE } }));
    expect(await statusOf(client, "Com_stmt_prepare")).toBe(1);
  });

  it("keeps within a small max_allowed_packet, and rejects only the document that cannot fit", async () => {
    const { database, pool } = placeForTest();
    const packetBytes = 100_000;
    let longest = 0;
    // The real setting is global, and other tests share the server.
    const client = intercepted(pool, (sql, send, connection) => {
      longest = Math.max(longest, sql.length);
      if (!sql.includes("@@max_allowed_packet")) return send();
      return connection.query({
        sql: sql.replace("@@max_allowed_packet", `${packetBytes}`),
        rowsAsArray: true,
        typeCast: (field) => field.string(),
      });
    });
    const db = bind(mySqlEngine({ client, database }), "c");
    const keys = numbered(200, "'".repeat(490));
    const sized = (key: string, bytes: number) => item(key, {}, { doc: { text: "'".repeat(bytes) } });
    await db.setAll(keys.map((key) => claiming(key, key)));
    expect(
      await db.setEach([...keys.map((key) => item(key)), sized("fits", 90_000), sized("huge", packetBytes)]),
    ).toMatchObject({
      persistedKeys: [...keys, "fits"],
      rejected: [{ key: "huge", reason: "too_large" }],
    });
    expect(await db.keys({ index: "u" })).toEqual([]);
    expect(longest).toBeGreaterThan(packetBytes / 2);
    expect(longest).toBeLessThan(packetBytes);
  });
});
