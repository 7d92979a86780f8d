import { once } from "node:events";
import { type AddressInfo, connect, createServer } from "node:net";
import pg from "pg";
import { afterEach, beforeEach, expect, it, onTestFinished, vi } from "vitest";
import { postgresEngine } from "../../../src/engines/postgres/index.js";
import { describeWithService } from "../../support/services.js";
import { bind, claiming, item, numbered, refusal } from "../conformance/helpers.js";
import { CONNECTION, createPostgresPlace, uniqueName } from "./place.js";

/** Passes traffic to Postgres, but cuts the connection in place of the first reply to a request with `marker`. */
async function startProxy(marker = "") {
  const proxy = { port: 0, cuts: 0, close: () => void server.close() };
  const server = createServer((client) => {
    const upstream = connect(CONNECTION.port, CONNECTION.host);
    let isMarked = false;
    client.on("data", (data: Buffer) => {
      isMarked ||= proxy.cuts === 0 && data.includes(marker);
      upstream.write(data);
    });
    upstream.on("data", (data: Buffer) => {
      if (!isMarked) client.write(data);
      // ReadyForQuery, idle: the write is committed.
      else if (data.includes("Z\0\0\0\x05I")) {
        proxy.cuts++;
        client.destroy();
      }
    });
    client.on("error", () => undefined).on("close", () => upstream.destroy());
    upstream.on("error", () => undefined).on("close", () => client.destroy());
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  proxy.port = (server.address() as AddressInfo).port;
  return proxy;
}

describeWithService("postgres", "Postgres connections", () => {
  let place: ReturnType<typeof createPostgresPlace>;
  beforeEach(() => {
    place = createPostgresPlace();
  });
  afterEach(() => place.destroy());

  it("writes a large batch over entries whose rows were deleted by hand", async () => {
    const db = bind(place.engine(), "orphans");
    const items = numbered(150).map((key) => item(key, { byKey: key }));
    await db.setAll(items);
    await place.pool.query(`DELETE FROM ${place.schema}.stopover_documents WHERE collection = 'orphans'`);
    await db.setAll(items);
    expect((await db.query({ index: "byKey", limit: 200 })).documents).toHaveLength(150);
  });

  const through = (config: pg.PoolConfig) => {
    const client = new pg.Pool({ ...CONNECTION, ...config });
    onTestFinished(() => client.end());
    return bind(postgresEngine({ client, schema: place.schema }), "c");
  };

  it("writes a batch in one statement, after one read if it has no tokens", async () => {
    const db = bind(place.engine(), "c");
    await db.keys();
    const query = vi.spyOn(place.pool, "query");
    await db.setAll(numbered(1000).map((key) => claiming(key, key)));
    expect(query).toHaveBeenCalledTimes(2);
    const { documents } = await db.query();
    expect(query).toHaveBeenCalledTimes(3);
    await db.setAll(
      documents.map(({ key, writeToken }) => claiming(key, `new ${key}`, { expectedWriteToken: writeToken })),
    );
    expect(query).toHaveBeenCalledTimes(4);
  });

  it("works on a single client, and explains it once it is closed", async () => {
    const client = new pg.Client(CONNECTION);
    await client.connect();
    const db = bind(postgresEngine({ client, schema: place.schema }), "c");
    const keys = numbered(10);
    await Promise.all(keys.map((key) => db.put(claiming(key, key))));
    expect(await db.keys({ index: "u" })).toEqual(keys);
    await client.end();
    expect((await refusal(db.keys(), "UNAVAILABLE")).message).toContain("pg.Pool");
  });

  it("recognises a write whose connection broke after the commit", async () => {
    const proxy = await startProxy("cut here");
    onTestFinished(proxy.close);
    const db = through({ port: proxy.port });
    await db.put(item("a"));
    await db.update(claiming("a", "cut here", { expectedWriteToken: await db.token("a") }));
    expect([proxy.cuts, await db.get("a")]).toEqual([1, { value: "cut here" }]);
  });

  it("repeats a write whose backend was terminated while it waited for a row", async () => {
    const name = uniqueName();
    const db = through({ application_name: name });
    await db.put(item("a"));
    const blocker = await place.pool.connect();
    await blocker.query(`BEGIN; SELECT FROM ${place.schema}.stopover_documents FOR UPDATE`);
    const update = db.update(claiming("a", "x", { expectedWriteToken: await db.token("a") }));
    const terminate = `SELECT pg_terminate_backend(pid, 10000) FROM pg_stat_activity WHERE application_name = $1 AND wait_event_type = 'Lock'`;
    try {
      await expect.poll(async () => (await place.pool.query(terminate, [name])).rowCount).toBe(1);
    } finally {
      await blocker.query("COMMIT");
      blocker.release();
    }
    await update;
    expect(await db.keys({ index: "u" })).toEqual(["a"]);
  });

  it("explains a closed port, a wrong database and a wrong user at the first attempt", async () => {
    const closed = await startProxy();
    closed.close();
    const cases: [pg.PoolConfig, string][] = [
      [{ port: closed.port }, `Cannot reach Postgres at 127.0.0.1:${closed.port}`],
      [{ database: uniqueName() }, "no such database"],
      [{ user: uniqueName() }, "refused this user"],
    ];
    for (const [config, cause] of cases) {
      const client = new pg.Pool({ ...CONNECTION, password: "hunter2", ...config });
      const query = vi.spyOn(client, "query");
      const { message } = await refusal(postgresEngine({ client }).get("c", "a"), "UNAVAILABLE");
      expect(message).toContain(cause);
      expect(message).not.toContain("hunter2");
      expect(message.length).toBeLessThan(200);
      expect(query).toHaveBeenCalledTimes(1);
      await client.end();
    }
  });
});
