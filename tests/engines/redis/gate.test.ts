import { createClient, createCluster, RESP_TYPES } from "redis";
import { afterAll, beforeAll, expect, it, onTestFinished, vi } from "vitest";
import { redisEngine } from "../../../src/engines/redis/index.js";
import { describeWithService } from "../../support/services.js";
import { numbered, refusal } from "../conformance/helpers.js";
import { expectRefused, expectVerdict, newer, putOld } from "../support/two-versions.js";
import { describeWithOwnRedis, formCluster, type OwnRedis, startRedis } from "./own-server.js";
import { ADDRESS, placeForTest, uniqueName } from "./place.js";

async function serverForTest(options?: { cluster: boolean }) {
  const server = await startRedis(options);
  onTestFinished(() => server.stop());
  return server;
}

async function awaitLink({ admin }: OwnRedis, status: string) {
  await vi.waitUntil(async () => (await admin.info("replication")).includes(`master_link_status:${status}`), {
    timeout: 60_000,
  });
}

/** The replica goes on serving what it has, and cannot connect again. */
async function cutOff(primary: OwnRedis, replica: OwnRedis) {
  await primary.admin.aclSetUser("default", ["-psync", "-sync"]);
  await primary.admin.sendCommand(["CLIENT", "KILL", "TYPE", "replica"]);
  await awaitLink(replica, "down");
}

describeWithService("redis", "The gate on Redis", () => {
  const prepare = async (count = 3) => {
    const place = await placeForTest();
    const engine = place.engine();
    await newer(engine).batchSet(numbered(count).map((id) => ({ key: id, data: { id, steps: 1 } })));
    return { ...place, engine, keyOf: (name: string) => `${place.keyPrefix}:{c}:${name}` };
  };

  it.each(["entries", "claims"])("refuses a model whose %s have expired", async (name) => {
    const { client, engine, keyOf } = await prepare(600);
    await client.expireAt(keyOf(name), 1);
    await expectRefused(engine, `${name}" lacks its part of a document`, "STORAGE_FORMAT");
  });

  it.each(["heads", "bodies", "keys", "stamps"])("refuses a model whose %s have expired", async (name) => {
    const { client, engine, keyOf } = await prepare();
    await client.expireAt(keyOf(name), 1);
    await expectRefused(engine, "lost one of its keys", "STORAGE_FORMAT");
  });

  it("refuses stamps that were restored alone, and hide an outdated document", async () => {
    const { client, engine, keyOf } = await prepare();
    const dump = await client.withTypeMapping({ [RESP_TYPES.BLOB_STRING]: Buffer }).dump(keyOf("stamps"));
    await putOld(engine, "k000001");
    await client.restore(keyOf("stamps"), 0, dump, { REPLACE: true });
    await expectRefused(engine, 'stamps" lacks its part of a document', "STORAGE_FORMAT");
  });

  it.each(["k000001", "k000250", "k000598"])(
    "finds by a deep verification that %s alone is not indexed",
    async (key) => {
      const { client, engine, keyOf } = await prepare(600);
      expect(await newer(engine).verifyMigration({ deep: true })).toMatchObject({ ok: true });
      expect(await client.zRem(keyOf("entries"), `byId\0${key}\0${key}`)).toBe(1);
      await refusal(newer(engine).verifyMigration({ deep: true }), "STORAGE_FORMAT");
    },
  );

  it("passes on keys and values that need escaping", async () => {
    const { engine } = await prepare(0);
    await putOld(engine, "a b", '"\\', "\n\t\u001f", "é", "😀", "\u2028", "-", "+");
    await newer(engine).migrateAll();
    await expectVerdict(engine, 8, 0);
  });

  it("sees another client's write at once through a client-side cache", async () => {
    const { engine, keyPrefix } = await prepare();
    const client = await createClient({ socket: ADDRESS, RESP: 3, clientSideCache: {} }).connect();
    onTestFinished(() => client.close());
    const cached = redisEngine({ client, keyPrefix });
    await expectVerdict(cached, 3, 0);
    await putOld(engine, "b");
    await expectVerdict(cached, 4, 1);
    expect(client.clientSideCache?.stats().hitCount).toBe(0);
  });
});

describeWithOwnRedis("The gate on a lagging Redis replica", () => {
  let primary: OwnRedis;
  let replica: OwnRedis;
  beforeAll(async () => {
    [primary, replica] = await Promise.all([startRedis(), startRedis()]);
    const engine = redisEngine({ client: primary.admin });
    await newer(engine).create("a", { id: "a", steps: 1 });
    await replica.admin.replicaOf(primary.socket.host, primary.socket.port);
    await awaitLink(replica, "up");
    await cutOff(primary, replica);
    await putOld(engine, "b");
  });
  afterAll(() => Promise.all([primary.stop(), replica.stop()]));

  it.each([
    ["an administrator", ["+@all"]],
    ["a writer without INFO", ["+@scripting", "+@hash", "+@sortedset", "+time"]],
    ["a reader without INFO", ["+eval", "+evalsha", "+@read"]],
  ])("is refused for %s, who still reads there and gets a verdict from the primary", async (_, rules) => {
    const engineOn = async ({ admin, socket }: OwnRedis) => {
      const username = uniqueName();
      await admin.aclSetUser(username, ["on", ">hunter2", "~stopover:*", ...rules]);
      const client = await createClient({ socket, username, password: "hunter2" }).connect();
      onTestFinished(() => client.destroy());
      return redisEngine({ client });
    };
    const engine = await engineOn(replica);
    await expectRefused(engine, "is a replica");
    expect(await newer(engine).query({})).toMatchObject({ documents: [{ id: "a" }] });
    await expectVerdict(await engineOn(primary), 2, 1);
  });

  it("is refused though it takes writes", async () => {
    await replica.admin.configSet({ "replica-read-only": "no" });
    onTestFinished(async () => void (await replica.admin.configSet({ "replica-read-only": "yes" })));
    await expectRefused(redisEngine({ client: replica.admin }), "is a replica");
  });
});

describeWithOwnRedis("The gate on other Redis servers", () => {
  it("counts on the primary when a cluster's client uses replicas", async () => {
    const [primary, replica] = [
      await serverForTest({ cluster: true }),
      await serverForTest({ cluster: true }),
    ];
    await formCluster([primary]);
    const { host, port } = primary.socket;
    await replica.admin.sendCommand(["CLUSTER", "MEET", host, String(port), String(primary.busPort)]);
    const id = await primary.admin.clusterMyId();
    await expect.poll(() => replica.admin.clusterReplicate(id)).toBe("OK");
    await newer(redisEngine({ client: primary.admin })).create("a", { id: "a", steps: 1 });
    await awaitLink(replica, "up");
    // A replica is listed only once it has taken a write.
    await primary.admin.set("warm", "up");
    await expect.poll(async () => (await primary.admin.clusterSlots())[0]?.replicas).toHaveLength(1);
    const client = await createCluster({
      rootNodes: [{ socket: primary.socket }],
      useReplicas: true,
    }).connect();
    onTestFinished(() => client.destroy());
    await cutOff(primary, replica);
    const engine = redisEngine({ client });
    await putOld(engine, "b");
    await expect.poll(() => client.hLen("stopover:{c}:heads")).toBe(1);
    for (let round = 0; round < 4; round++) await expectVerdict(engine, 2, 1);
  });

  it("does not take a model that was evicted whole for an empty one", async () => {
    const { admin } = await serverForTest();
    const engine = redisEngine({ client: admin });
    await putOld(engine, "a");
    await admin.configSet({ maxmemory: "1gb", "maxmemory-policy": "allkeys-random" });
    await expectVerdict(engine, 1, 1);
    await admin.configSet({ maxmemory: "1" });
    await expect.poll(() => admin.dbSize()).toBe(0);
    await admin.configSet({ maxmemory: "1gb" });
    await expectRefused(engine, "noeviction");
  });
});
