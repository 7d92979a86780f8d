import { createCluster, RESP_TYPES } from "redis";
import { afterAll, beforeAll, describe, expect, it, onTestFinished } from "vitest";
import { redisDriver } from "../../../src/engines/redis/driver.js";
import { redisEngine } from "../../../src/engines/redis/index.js";
import { claiming, numbered, refusal } from "../conformance/helpers.js";
import { conformance } from "../conformance/index.js";
import { describeWithOwnRedis, formCluster, type OwnRedis, startRedis } from "./own-server.js";
import { uniqueName } from "./place.js";

describeWithOwnRedis("Redis Cluster", () => {
  const nodes: OwnRedis[] = [];
  beforeAll(async () => {
    while (nodes.length < 3) nodes.push(await startRedis({ cluster: true }));
    await formCluster(nodes);
  });
  afterAll(() => Promise.all(nodes.map((node) => node.stop())));

  const connect = (keyPrefix: string) =>
    createCluster({
      rootNodes: nodes.map(({ socket }) => ({ socket })),
      keyPrefix,
      RESP: 2,
      commandOptions: { typeMapping: { [RESP_TYPES.BLOB_STRING]: Buffer, [RESP_TYPES.NUMBER]: String } },
    }).connect();

  describe("with RESP2, a type mapping, and prefixes of both the client and the engine", () => {
    conformance({
      async createPlace() {
        const client = await connect("app:");
        const keyPrefix = `{}${uniqueName()}`;
        return {
          engine: () => redisEngine({ client, keyPrefix }),
          driver: () => redisDriver(client, keyPrefix),
          destroy: () => client.close(),
        };
      },
    });
  });

  it("keeps each model on one node, and spreads models over all", async () => {
    const client = await connect("spread:");
    onTestFinished(() => client.close());
    const engine = redisEngine({ client, keyPrefix: "{a}" });
    for (const name of numbered(20, "}{")) await engine.batchSet(name, [claiming("{b}", "{c}")]);
    for (const { admin } of nodes) {
      const models = await admin.keys("spread:%7Ba%7D:{%7D%7B*}:heads");
      expect(models.length).toBeGreaterThan(0);
      expect(await admin.keys("spread:%7Ba%7D:{%7D%7B*")).toHaveLength(6 * models.length);
    }
  });

  it("explains a client's prefix that disables hash tags", async () => {
    const client = await connect("{}");
    onTestFinished(() => client.close());
    expect((await refusal(redisEngine({ client }).get("c", "a"), "UNAVAILABLE")).message).toContain(
      "keyPrefix",
    );
  });
});
