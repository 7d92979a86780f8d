import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import type * as Redis from "redis";
import { RESP_TYPES } from "redis";
import ts from "typescript";
import { beforeAll, expect, it, onTestFinished } from "vitest";
import { type RedisClient, redisEngine } from "../../../src/engines/redis/index.js";
import { SUPPORTED_CLIENTS } from "../../../src/support/supported-clients.js";
import { installPackages } from "../../support/npm-packages.js";
import { bind, item, refusal } from "../conformance/helpers.js";
import { startCuttingProxy } from "../support/cutting-proxy.js";
import { expectVerdict, newer, putOld } from "../support/two-versions.js";
import { describeWithOwnRedis, formCluster, startRedis } from "./own-server.js";
import { ADDRESS, placeForTest } from "./place.js";

const OLDEST = `redis@${SUPPORTED_CLIENTS.redis.oldest}`;

async function expectBackfill(client: RedisClient, keyPrefix?: string) {
  const engine = redisEngine({ client, keyPrefix });
  await putOld(engine, "a", "é");
  await expectVerdict(engine, 2, 2);
  expect(await newer(engine).migrateAll()).toMatchObject({ migrated: 2 });
  await expectVerdict(engine, 2, 0);
  expect((await newer(engine).query({ index: "byId" })).documents).toEqual(
    ["a", "é"].map((id) => ({ id, steps: 1 })),
  );
  await refusal(newer(engine).create("b", { id: "é", steps: 1 }), "UNIQUE_VIOLATION");
}

describeWithOwnRedis(`Redis with ${OLDEST}`, () => {
  let folder: string;
  let old: typeof Redis;
  beforeAll(async () => {
    const installed = await installPackages(OLDEST);
    folder = installed.folder;
    old = installed.require("redis") as typeof Redis;
  });
  const mapped = () => ({ typeMapping: { [RESP_TYPES.BLOB_STRING]: Buffer, [RESP_TYPES.NUMBER]: String } });

  it.each([
    ["a client", () => old.createClient({ socket: ADDRESS })],
    [
      "RESP3 and a type mapping",
      () => old.createClient({ socket: ADDRESS, RESP: 3, commandOptions: mapped() }),
    ],
    ["a pool", () => old.createClient({ socket: ADDRESS }).createPool()],
  ])("backfills through %s", async (_, create) => {
    const client = create();
    await client.connect();
    onTestFinished(() => client.destroy());
    await expectBackfill(client, (await placeForTest()).keyPrefix);
  });

  it("backfills on a cluster", async () => {
    const nodes = [await startRedis({ cluster: true }), await startRedis({ cluster: true })];
    onTestFinished(async () => void (await Promise.all(nodes.map((node) => node.stop()))));
    await formCluster(nodes);
    const client = old.createCluster({
      rootNodes: nodes.map(({ socket }) => ({ socket })),
      commandOptions: mapped(),
    });
    await client.connect();
    onTestFinished(() => client.destroy());
    await expectBackfill(client);
  });

  it("does not wait for ever while the server is away, nor write later what it gave up on", async () => {
    const proxy = await startCuttingProxy(ADDRESS);
    const { keyPrefix } = await placeForTest();
    const client = old.createClient({ socket: { ...ADDRESS, port: proxy.port, reconnectStrategy: 20 } });
    await client.connect();
    onTestFinished(() => client.destroy());
    const db = bind(redisEngine({ client, keyPrefix }), "c");
    await db.put(item("a"));
    proxy.close();
    await expect.poll(() => client.isReady).toBe(false);
    expect((await refusal(db.create(item("b")), "UNAVAILABLE")).message).toContain("Cannot reach Redis");
    const waiting = db.keys();
    await proxy.open();
    expect(await waiting).toEqual(["a"]);
  });

  it("takes the types of its clients", () => {
    const engine = fileURLToPath(new URL("../../../dist/src/engines/redis/index.js", import.meta.url));
    const file = join(folder, "clients.mts");
    writeFileSync(
      file,
      `import { createClient, createCluster, createSentinel } from "redis";
      import type { RedisClient } from ${JSON.stringify(engine)};
      export const clients: RedisClient[] = [createClient(), createClient({ RESP: 3 }), createClient().createPool(),
        createCluster({ rootNodes: [] }), createSentinel({ name: "main", sentinelRootNodes: [] })];
      // @ts-expect-error
      export const pending: RedisClient = createClient().connect();`,
    );
    const typeRoots = [fileURLToPath(new URL("../../../node_modules/@types", import.meta.url))];
    const options = {
      strict: true,
      skipLibCheck: true,
      module: ts.ModuleKind.NodeNext,
      typeRoots,
      types: ["node"],
    };
    const errors = ts.getPreEmitDiagnostics(ts.createProgram([file], options));
    expect(errors.map(({ messageText }) => ts.flattenDiagnosticMessageText(messageText, "\n"))).toEqual([]);
  });
});

it("names a client of redis 4 or ioredis", async () => {
  const { require: load } = await installPackages("redis@4.7.1", "ioredis@5.4.1");
  const redis4 = load("redis") as typeof Redis;
  for (const client of [redis4.createClient({ socket: ADDRESS }), redis4.createCluster({ rootNodes: [] })])
    expect(() => redisEngine({ client })).toThrow("redis client is too old: Stopover needs redis 5.0.0");
  const IoRedis = load("ioredis") as new (options: object) => RedisClient;
  expect(() => redisEngine({ client: new IoRedis({ ...ADDRESS, lazyConnect: true }) })).toThrow(
    '"ioredis". Install redis',
  );
});
