import { findInstalled } from "../../support/installed-version.js";
import { isBefore } from "../../support/releases.js";
import { checkClientVersion, oldClientError, SUPPORTED_CLIENTS } from "../../support/supported-clients.js";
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

function refuseOtherClients(client: unknown): void {
  const has = (method: string): boolean => method in Object(client);
  if (has("withCommandOptions")) {
    // An older copy that is installed is not the one that made this client.
    const version = findInstalled("redis")?.version;
    if (!isBefore(version, SUPPORTED_CLIENTS.redis.oldest)) checkClientVersion("redis", version);
  } else if (has("defineCommand")) {
    throw new ConfigError(
      'redisEngine was given a client of "ioredis". Install redis, and pass its await createClient().connect().',
    );
  } else if (has("evalSha") || has("send_command")) {
    throw oldClientError("redis");
  }
}

/** An engine on Redis or Redis Cluster. It needs no set-up, and never connects or closes the client. */
export function redisEngine(options: RedisEngineOptions): Engine {
  refuseOtherClients((options as Partial<RedisEngineOptions> | undefined)?.client);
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
