import { createHash } from "node:crypto";
import { setTimeout as delay } from "node:timers/promises";
import { type Diagnosis, messageOf } from "../kit/index.js";

/** The part of a node-redis client, pool, cluster or sentinel that the engine uses. */
export interface RedisClient {
  readonly isOpen?: boolean;
  readonly isReady?: boolean;
  withCommandOptions(options: { timeout: number; typeMapping: object }): ScriptCommands;
  listenerCount?(event: "error"): number;
  on?(event: "error", listener: () => void): unknown;
}

interface ScriptCommands {
  eval(source: string, input: ScriptInput): Promise<unknown>;
  evalSha(sha: string, input: ScriptInput): Promise<unknown>;
}

interface ScriptInput {
  keys: string[];
  arguments: string[];
}

export interface Script {
  source: string;
  sha: string;
}

/** How long a command may wait in the client's queue, as it does while there is no connection. */
const QUEUE_TIMEOUT_MS = 5000;

export function script(source: string): Script {
  return { source, sha: createHash("sha1").update(source).digest("hex") };
}

const RECONNECTION_POLL_MS = 20;

/** The client did not reconnect in time, and was not given the command. */
class NoConnectionError extends Error {}

function failsFast(client: RedisClient): boolean {
  return (client as { options?: { disableOfflineQueue?: boolean } }).options?.disableOfflineQueue === true;
}

function isReconnecting(client: RedisClient): boolean {
  return client.isOpen === true && client.isReady === false && !failsFast(client);
}

/**
 * Holds a command back, since early releases of redis 5 have no timeout. Aborting a queued one is no way out: it
 * can leave their queue broken.
 */
async function awaitReconnection(client: RedisClient): Promise<void> {
  const deadline = Date.now() + QUEUE_TIMEOUT_MS;
  while (isReconnecting(client)) {
    if (Date.now() > deadline) throw new NoConnectionError("The Redis client has no connection.");
    await delay(RECONNECTION_POLL_MS);
  }
}

/** Even reads are scripts, which are never routed to a replica and never come from the client's cache. */
export function runnerFor(client: RedisClient): (script: Script, input: ScriptInput) => Promise<unknown> {
  const commands = client.withCommandOptions({ timeout: QUEUE_TIMEOUT_MS, typeMapping: {} });
  return async ({ source, sha }, input) => {
    if (isReconnecting(client)) await awaitReconnection(client);
    try {
      return await commands.evalSha(sha, input);
    } catch (error) {
      if (!messageOf(error).startsWith("NOSCRIPT")) throw error;
      return commands.eval(source, input);
    }
  };
}

const TRANSIENT_REPLIES =
  /^(BUSY|LOADING|TRYAGAIN|CLUSTERDOWN|MASTERDOWN|NOREPLICAS|MOVED|ASK) |^The queue is full/;
const TRANSIENT_CLASSES =
  /Timeout|^(SocketClosedUnexpectedly|ClientOffline|DisconnectsClient|MaxCommandRedirections)Error$/;

const REMEDIES: [RegExp, string][] = [
  [
    /^(NOAUTH|WRONGPASS|ERR Protocol error: unauthenticated) /,
    "Redis refused the credentials. Check the client's user and password.",
  ],
  [
    /^NOPERM |^ERR (The user executing the|ACL failure in) script/,
    "Redis denied permission. Allow this user +@scripting +@hash +@sortedset +time on the keys under the engine's keyPrefix.",
  ],
  [/^READONLY /, "Redis is a read-only replica. Connect to the primary."],
  [/^OOM /, "Redis has reached its maxmemory. Raise it, or delete data."],
  [/^MISCONF /, "Redis refuses writes because it cannot save to disk. See its log."],
  [
    /^CROSSSLOT /,
    'Redis Cluster cannot keep a model in one slot. Remove "{}" from the keyPrefix of the client.',
  ],
  [
    /^The (client|pool) is closed/,
    "The Redis client is closed. Call client.connect() before using the store.",
  ],
];

export function diagnose(client: RedisClient, error: unknown): Diagnosis | undefined {
  const text = messageOf(error);
  const remedy = REMEDIES.find(([pattern]) => pattern.test(text));
  if (remedy) return { kind: "unavailable", message: remedy[1] };
  // The client's errors have neither a code nor a name of their own.
  const className = error instanceof Error ? error.constructor.name : "";
  if (error instanceof NoConnectionError || (className === "TimeoutError" && client.isReady === false)) {
    return {
      kind: "unavailable",
      message: `Cannot reach Redis: no connection for ${QUEUE_TIMEOUT_MS / 1000} seconds. Check that it is running, and the client's address and password.`,
    };
  }
  return TRANSIENT_REPLIES.test(text) || TRANSIENT_CLASSES.test(className)
    ? { kind: "transient", unapplied: TRANSIENT_REPLIES.test(text) }
    : undefined;
}
