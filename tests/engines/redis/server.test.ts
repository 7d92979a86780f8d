import { createClient } from "redis";
import { afterAll, afterEach, beforeAll, expect, it, onTestFinished } from "vitest";
import { z } from "zod";
import { redisEngine } from "../../../src/engines/redis/index.js";
import { createStore, model } from "../../../src/index.js";
import { bind, claiming, item, numbered, refusal } from "../conformance/helpers.js";
import { describeWithOwnRedis, type OwnRedis, startRedis } from "./own-server.js";

describeWithOwnRedis("Redis server settings", () => {
  let server: OwnRedis;
  beforeAll(async () => {
    server = await startRedis();
  });
  afterEach(async () => {
    await server.admin.configSet({ maxmemory: "0", "maxmemory-policy": "noeviction" });
    await server.admin.flushAll();
  });
  afterAll(() => server.stop());

  const open = (client = server.admin) => bind(redisEngine({ client }), "c");
  const asUser = async (name: string, rules: string[]) => {
    await server.admin.aclSetUser(name, ["on", ">hunter2", "~stopover:*", ...rules]);
    const client = await createClient({
      socket: server.socket,
      username: name,
      password: "hunter2",
    }).connect();
    onTestFinished(() => client.destroy());
    return open(client);
  };

  it("finishes a backfill among 50,000 unrelated keys while the script cache is flushed", async () => {
    const { admin } = server;
    await admin.mSet(numbered(50_000, "stopover:other:").map((key): [string, string] => [key, "x"]));
    const first = model("c").schema(1, z.object({ n: z.number() }));
    const second = first.schema(2, z.object({ n: z.number() }), { migrate: ({ n }) => ({ n: n + 1 }) });
    const engine = redisEngine({ client: admin });
    await createStore(engine, [first.build()]).c.batchSet(
      numbered(300).map((key) => ({ key, data: { n: 0 } })),
    );
    const migrationHooks = { onPageClaimed: async () => void (await admin.scriptFlush()) };
    const store = createStore(engine, [second.build()], { migrationHooks });
    await admin.configResetStat();
    expect(await store.c.migrateAll({ pageSize: 100 })).toMatchObject({ migrated: 300, skipped: 0 });
    expect(await admin.info("errorstats")).toContain("errorstat_NOSCRIPT");
    expect(await admin.info("commandstats")).not.toMatch(/cmdstat_(scan|keys):/);
    expect((await store.c.query({})).documents).toEqual(numbered(300).map(() => ({ n: 1 })));
    expect(await admin.keys("stopover:other:*")).toHaveLength(50_000);
  });

  it("refuses to write where documents could be evicted, and still reads", async () => {
    await server.admin.configSet({ "maxmemory-policy": "allkeys-lru" });
    await open().put(item("a"));
    await server.admin.configSet({ maxmemory: "1gb" });
    const db = open();
    expect((await refusal(db.put(item("b")), "INVALID_CONFIG")).message).toContain("noeviction");
    expect(await db.keys()).toEqual(["a"]);
    await server.admin.configSet({ "maxmemory-policy": "volatile-lru" });
    await db.put(item("b"));
  });

  it("writes nothing on a full server, and still reads and deletes", async () => {
    const db = open();
    await db.put(claiming("a", "x"));
    await server.admin.configSet({ maxmemory: "1" });
    expect((await refusal(db.put(claiming("a", "y")), "UNAVAILABLE")).message).toContain("maxmemory");
    expect(await db.keys({ index: "u", filter: { value: "x" } })).toEqual(["a"]);
    await db.delete("a");
    expect(await db.keys()).toEqual([]);
  });

  it("needs only the documented rights, and writes nothing with a part of them", async () => {
    const writer = await asUser("writer", ["+@scripting", "+@hash", "+@sortedset", "+time"]);
    await writer.put(claiming("a", "x"));
    const users = {
      reader: ["+eval", "+evalsha", "+@read"],
      partial: ["+@scripting", "+@hash", "+@sortedset", "-zadd"],
    };
    for (const [name, rules] of Object.entries(users)) {
      const db = await asUser(name, rules);
      expect((await refusal(db.put(claiming("a", "y")), "UNAVAILABLE")).message).toContain(
        "denied permission",
      );
      expect((await db.query({ index: "u" })).documents).toMatchObject([{ doc: { value: "x" } }]);
    }
    for (const [name, rules] of Object.entries({ scriptsOnly: ["+@scripting"], noScripts: ["+@read"] })) {
      const db = await asUser(name, rules);
      expect((await refusal(db.keys(), "UNAVAILABLE")).message).toContain("denied permission");
    }
  });

  it("explains a missing password", async () => {
    await server.admin.configSet({ requirepass: "hunter2" });
    onTestFinished(async () => void (await server.admin.configSet({ requirepass: "" })));
    const client = await createClient({ socket: server.socket, RESP: 2 }).connect();
    onTestFinished(() => client.destroy());
    const { message } = await refusal(redisEngine({ client }).get("c", "a"), "UNAVAILABLE");
    expect(message).toContain("refused the credentials");
  });
});
