import { once } from "node:events";
import { type AddressInfo, createServer, type Socket } from "node:net";
import type mysql from "mysql2/promise";
import { expect, it, vi } from "vitest";
import { mySqlEngine } from "../../../src/engines/mysql/index.js";
import { describeWithService } from "../../support/services.js";
import { bind, claiming, item, numbered, refusal } from "../conformance/helpers.js";
import { intercepted } from "./intercept.js";
import { connectionForTest, placeForTest, poolForTest, uniqueName } from "./place.js";

/** An engine that records the numbers of the errors its statements meet. */
async function watched(
  pool: mysql.Pool,
  database: string,
  before?: (sql: string, errors: unknown[]) => unknown,
) {
  const errors: unknown[] = [];
  const client = intercepted(pool, async (sql, send) => {
    await before?.(sql, errors);
    return send().catch((error: { errno: number }) => {
      errors.push(error.errno);
      throw error;
    });
  });
  const db = bind(mySqlEngine({ client, database }), "c");
  await db.keys();
  errors.length = 0;
  return { db, errors };
}

describeWithService("mysql", "MySQL faults", () => {
  it("meets no deadlock among racing creates, overlapping batches and deletes", async () => {
    const { db, errors } = await watched(poolForTest(), placeForTest().database);
    const keys = numbered(100);
    await Promise.all(keys.map((key) => db.create(claiming(key, key))));
    expect(errors).toEqual([]);
    const more = numbered(50, "m");
    const batches = [more, more.toReversed(), more, more.toReversed()];
    await Promise.all(batches.map((batch, n) => db.setAll(batch.map((key) => item(key, { i: `${n}` })))));
    await Promise.all(keys.map((key) => db.delete(key)));
    expect(errors).not.toContain(1213);
    expect((await db.keys({ index: "i" })).sort()).toEqual(more);
  });

  it("does not wait for the index entries of an unrelated write, even in a tiny table", async () => {
    const { database } = placeForTest();
    const pool = poolForTest({ connectionLimit: 1 });
    await pool.query("SET innodb_lock_wait_timeout = 0");
    const { db, errors } = await watched(pool, database);
    await db.put(item("a", { i: "", j: "old" }));
    const rival = await connectionForTest();
    await rival.query("BEGIN");
    await rival.query(`INSERT INTO ${database}.stopover_index_entries VALUES ('c', 'i', 'x', 'b')`);
    await db.put(item("a", { i: "new", j: "new" })).finally(() => rival.query("ROLLBACK"));
    expect(errors).toEqual([]);
    expect(await db.keys({ index: "i", filter: { value: "" } })).toEqual([]);
  });

  it("repeats a batch that was the victim of a real deadlock", async () => {
    const { pool, database } = placeForTest();
    const rival = await connectionForTest();
    const table = `${database}.stopover_documents`;
    let closeCycle: (() => unknown) | undefined;
    let waiting: Promise<unknown> | undefined;
    const { db, errors } = await watched(pool, database, (sql) => sql.includes("DELETE") && closeCycle?.());
    await db.setAll(numbered(50).map((key) => item(key, { i: "old" })));
    // The rival has changed more rows, so InnoDB rolls the engine back.
    await rival.query("SET TRANSACTION ISOLATION LEVEL READ COMMITTED");
    await rival.query("BEGIN");
    await rival.query(`DELETE FROM ${database}.stopover_index_entries`);
    closeCycle = () => {
      closeCycle = undefined;
      waiting = rival.query(`SELECT 1 FROM ${table} FOR UPDATE`).finally(() => rival.query("ROLLBACK"));
    };
    await db.put(item("k000000", { i: "new" }));
    await waiting;
    expect(errors).toEqual([1213]);
    expect(await db.keys({ index: "i", filter: { value: "new" } })).toEqual(["k000000"]);
    expect(await db.keys({ index: "i" })).toHaveLength(50);
  });

  it("rolls back the whole write after a lock wait timeout, and repeats it", async () => {
    const { database } = placeForTest();
    const pool = poolForTest({ connectionLimit: 1 });
    await pool.query("SET innodb_lock_wait_timeout = 1");
    const rival = await connectionForTest();
    let meanwhile: unknown;
    const { db, errors } = await watched(pool, database, async (sql, met) => {
      if (!sql.startsWith("SET TRANSACTION") || !met.includes(1205)) return;
      await rival.query("ROLLBACK");
      meanwhile = await mySqlEngine({ client: rival, database }).get("c", "a");
    });
    await db.put(claiming("a", "old"));
    await rival.query("BEGIN");
    await rival.query(`SELECT 1 FROM ${database}.stopover_index_entries FOR UPDATE`);
    await db.put(claiming("a", "new"));
    expect([errors, meanwhile]).toEqual([[1205], { value: "old" }]);
    expect(await db.keys({ index: "u", filter: { value: "new" } })).toEqual(["a"]);
  });

  it.each([
    ["before", 2],
    ["after", 1],
  ])("writes once when the connection breaks %s the commit", async (moment, expectedCommits) => {
    const { pool, database, engine } = placeForTest();
    await bind(engine(), "c").put(claiming("a", "old"));
    let commits = 0;
    const client = intercepted(pool, async (sql, send, connection) => {
      if (!sql.startsWith("COMMIT") || ++commits > 1) return send();
      if (moment === "after") await send();
      const reply = connection.query("DO 0");
      (connection.connection as unknown as { stream: Socket }).stream.destroy();
      return reply;
    });
    const db = bind(mySqlEngine({ client, database }), "c");
    await db.update(claiming("a", "new", { expectedWriteToken: await db.token("a") }));
    expect(commits).toBe(expectedCommits);
    expect((await db.query({ index: "u" })).documents).toMatchObject([{ doc: { value: "new" } }]);
  });

  it("repeats a write whose connection was killed between two statements", async () => {
    const { pool, database, engine } = placeForTest();
    await engine().get("c", "a");
    let kills = 0;
    const client = intercepted(pool, async (sql, send, connection) => {
      if (sql.startsWith("INSERT") && kills++ === 0) {
        const closed = new Promise((resolve) => connection.once("error", resolve));
        await pool.query(`KILL ${connection.threadId}`);
        await closed;
      }
      return send();
    });
    const db = bind(mySqlEngine({ client, database }), "c");
    await db.create(claiming("a", "x"));
    expect(await db.keys({ index: "u" })).toEqual(["a"]);
  });

  it("explains a read-only server, and drops the connection so that the pool finds the new primary", async () => {
    const { database, engine } = placeForTest();
    await bind(engine(), "c").put(item("a"));
    const client = poolForTest({ connectionLimit: 1 });
    await client.query("SET SESSION TRANSACTION READ ONLY");
    const db = bind(mySqlEngine({ client, database }), "c");
    expect(await db.keys()).toEqual(["a"]);
    expect((await refusal(db.put(item("b")), "UNAVAILABLE")).message).toContain("read-only");
    await db.put(item("b"));
  });

  it("explains a closed pool and a closed connection", async () => {
    const { database } = placeForTest();
    for (const client of [poolForTest(), await connectionForTest()]) {
      const db = bind(mySqlEngine({ client, database }), "c");
      await db.keys();
      await client.end();
      expect((await refusal(db.keys(), "UNAVAILABLE")).message).toContain("open pool");
    }
  });

  it("explains a closed port, a wrong database and a wrong password at the first attempt", async () => {
    const server = createServer().listen(0, "127.0.0.1");
    await once(server, "listening");
    const { port } = server.address() as AddressInfo;
    await once(server.close(), "close");
    const cases: [mysql.PoolOptions, string][] = [
      [{ port }, `Cannot reach MySQL at 127.0.0.1:${port}`],
      [{ database: uniqueName() }, "no such database"],
      [{ password: "hunter2" }, "the option ssl"],
      [{ password: "hunter2", allowPublicKeyRetrieval: true }, "refused this user. Check"],
    ];
    for (const [config, cause] of cases) {
      const client = poolForTest(config);
      const connect = vi.spyOn(client, "getConnection");
      const { message } = await refusal(mySqlEngine({ client }).get("c", "a"), "UNAVAILABLE");
      expect(message).toContain(cause);
      expect(message).not.toContain("hunter2");
      expect(connect).toHaveBeenCalledTimes(1);
    }
  });
});
