import { createClient, createClientPool, RESP_TYPES, SimpleError } from "redis";
import { expect, it, onTestFinished } from "vitest";
import { type RedisClient, redisEngine } from "../../../src/engines/redis/index.js";
import { describeWithService } from "../../support/services.js";
import { bind, claiming, item, refusal } from "../conformance/helpers.js";
import { startCuttingProxy } from "../support/cutting-proxy.js";
import { ADDRESS, placeForTest, type RedisPlace } from "./place.js";

function through({ keyPrefix }: RedisPlace, client: RedisClient) {
  return bind(redisEngine({ client, keyPrefix }), "c");
}

async function connect(port: number) {
  const client = await createClient({ socket: { ...ADDRESS, port, reconnectStrategy: 20 } }).connect();
  onTestFinished(() => client.destroy());
  return client;
}

/** A client whose scripts are run by `around`. */
function intercept(
  { client }: RedisPlace,
  around: (send: () => Promise<unknown>) => Promise<unknown>,
): RedisClient {
  return {
    withCommandOptions: () => ({
      eval: (source, input) => around(() => client.eval(source, input)),
      evalSha: (sha, input) => around(() => client.evalSha(sha, input)),
    }),
  };
}

describeWithService("redis", "Redis connections", () => {
  it("recognises a write whose connection broke before the reply", async () => {
    const proxy = await startCuttingProxy(ADDRESS, "cut here");
    const db = through(await placeForTest(), await connect(proxy.port));
    await db.put(item("a"));
    await db.update(claiming("a", "cut here", { expectedWriteToken: await db.token("a") }));
    expect([proxy.cuts, await db.get("a")]).toEqual([1, { value: "cut here" }]);
  });

  it("recognises a write that the client sent twice", async () => {
    const place = await placeForTest();
    const db = through(
      place,
      intercept(place, (send) => send().then(send)),
    );
    await db.create(claiming("a", "x"));
    await db.update(claiming("a", "y", { expectedWriteToken: await db.token("a") }));
    expect(await db.keys({ index: "u", filter: { value: "y" } })).toEqual(["a"]);
    await db.delete("a");
    expect(await db.keys()).toEqual([]);
  });

  it.each(["BUSY", "LOADING", "TRYAGAIN", "CLUSTERDOWN"])("repeats a script that met %s", async (reply) => {
    const place = await placeForTest();
    let faults = 0;
    const db = through(
      place,
      intercept(place, (send) =>
        faults-- > 0 ? Promise.reject(new SimpleError(`${reply} injected`)) : send(),
      ),
    );
    await db.put(item("a"));
    faults = 3;
    await db.create(item("b"));
    expect(faults).toBeLessThan(0);
    faults = 2;
    expect(await db.keys()).toEqual(["a", "b"]);
  });

  it("does not wait for ever while the server is away, nor write later what it gave up on", async () => {
    const proxy = await startCuttingProxy(ADDRESS);
    const place = await placeForTest();
    const client = await connect(proxy.port);
    const db = through(place, client.withCommandOptions({ timeout: undefined }));
    await db.put(item("a"));
    proxy.close();
    await expect.poll(() => client.isReady).toBe(false);
    const errors = await Promise.all([
      refusal(db.keys(), "UNAVAILABLE"),
      refusal(db.create(item("b")), "UNAVAILABLE"),
    ]);
    for (const { message } of errors) expect(message).toContain("Cannot reach Redis");
    await proxy.open();
    expect(await db.keys()).toEqual(["a"]);
  });

  it("explains a client that was never connected, and works once it is", async () => {
    const client = createClient({ socket: ADDRESS });
    const db = through(await placeForTest(), client);
    expect((await refusal(db.keys(), "UNAVAILABLE")).message).toContain("client.connect()");
    await client.connect();
    onTestFinished(() => client.close());
    expect(await db.keys()).toEqual([]);
  });

  const commandOptions = { typeMapping: { [RESP_TYPES.BLOB_STRING]: Buffer, [RESP_TYPES.NUMBER]: String } };
  it.each([
    ["RESP2", () => createClient({ socket: ADDRESS, RESP: 2 })],
    ["a type mapping", () => createClient({ socket: ADDRESS, RESP: 3, commandOptions })],
    ["a client-side cache", () => createClient({ socket: ADDRESS, RESP: 3, clientSideCache: {} })],
    ["a pool", () => createClientPool({ socket: ADDRESS, commandOptions })],
  ])("reads another client's writes at once with %s", async (_, create) => {
    const place = await placeForTest();
    const client = create();
    await client.connect();
    onTestFinished(() => client.close());
    const db = through(place, client);
    await db.create(claiming("a", "é"));
    expect(await db.get("a")).toEqual({ value: "é" });
    await refusal(db.create(claiming("b", "é")), "UNIQUE_VIOLATION");
    await bind(place.engine(), "c").put(claiming("a", "y"));
    expect([await db.get("a"), await db.keys({ index: "u" })]).toEqual([{ value: "y" }, ["a"]]);
  });
});
