import { createClient, createClientPool, createCluster, createSentinel, RESP_TYPES } from "redis";
import { expectTypeOf, it } from "vitest";
import type { RedisClient } from "../../../src/engines/redis/index.js";

it("takes every kind of node-redis client", () => {
  const mapped = createClient({ RESP: 2 }).withTypeMapping({ [RESP_TYPES.BLOB_STRING]: Buffer });
  expectTypeOf(createClient()).toExtend<RedisClient>();
  expectTypeOf(mapped).toExtend<RedisClient>();
  expectTypeOf(createClientPool()).toExtend<RedisClient>();
  expectTypeOf(createCluster({ rootNodes: [] })).toExtend<RedisClient>();
  expectTypeOf(createSentinel({ name: "main", sentinelRootNodes: [] })).toExtend<RedisClient>();
  expectTypeOf(createClient().connect()).not.toExtend<RedisClient>();
});
