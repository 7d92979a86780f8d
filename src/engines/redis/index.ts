import { defineEngine, type Engine } from "../define-engine.js";
import { assertEngineOptions, ConfigError } from "../kit/index.js";
import type { RedisClient } from "./client.js";
import { redisDriver } from "./driver.js";

export type { RedisClient };

/** Options of `redisEngine`. */
export interface RedisEngineOptions {
  /** A connected node-redis client, pool, cluster or sentinel. */
  client: RedisClient;
  /** The start of every key, after the client's own prefix. Default: `stopover`. */
  keyPrefix?: string;
}

/** An engine on Redis or Redis Cluster. It needs no set-up, and never connects or closes the client. */
export function redisEngine(options: RedisEngineOptions): Engine {
  const client = {
    option: "client",
    method: "withCommandOptions",
    example: "await createClient().connect()",
  };
  assertEngineOptions("redisEngine", options, client, ["keyPrefix"]);
  const { keyPrefix = "stopover" } = options;
  if (typeof keyPrefix !== "string" || keyPrefix === "" || !keyPrefix.isWellFormed()) {
    throw new ConfigError('The keyPrefix of redisEngine must be text that is not empty, such as "stopover".');
  }
  return defineEngine(redisDriver(options.client, keyPrefix));
}
