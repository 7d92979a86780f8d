import { randomBytes } from "node:crypto";
import { createClient } from "redis";
import { onTestFinished } from "vitest";
import { redisDriver } from "../../../src/engines/redis/driver.js";
import { redisEngine } from "../../../src/engines/redis/index.js";
import { serviceAddress } from "../../support/services.js";

export const ADDRESS = serviceAddress("redis");

export function uniqueName() {
  return `test_${randomBytes(6).toString("hex")}`;
}

/** A key prefix that nothing has used. */
export async function createRedisPlace(socket = ADDRESS) {
  const client = await createClient({ socket }).connect();
  const keyPrefix = uniqueName();
  const keys = async () => (await client.keys(`${keyPrefix}*`)).sort();
  return {
    client,
    keyPrefix,
    keys,
    engine: () => redisEngine({ client, keyPrefix }),
    driver: () => redisDriver(client, keyPrefix),
    async destroy() {
      const used = await keys();
      if (used.length > 0) await client.unlink(used);
      await client.close();
    },
  };
}

export type RedisPlace = Awaited<ReturnType<typeof createRedisPlace>>;

/** A place that is destroyed when the test ends. */
export async function placeForTest(socket = ADDRESS) {
  const place = await createRedisPlace(socket);
  onTestFinished(() => place.destroy());
  return place;
}
