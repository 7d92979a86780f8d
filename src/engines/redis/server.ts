import { ConfigError, messageOf, quote, StorageFormatError } from "../kit/index.js";
import type { Script } from "./client.js";
import { AUDIT, INFO, REPLICA_PROBES } from "./scripts.js";

/** Runs a script on one collection's keys, and so on the server that holds them. */
export type RunOnCollection = <T>(script: Script, ...values: string[]) => Promise<T>;

/** In one script. Only a deep verification runs more, since a plain one must not grow with the collection. */
const AUDITED_ROWS = 250;

export async function refuseEviction(run: RunOnCollection): Promise<void> {
  const info = await run<string>(INFO, "memory");
  const policy = /^maxmemory_policy:(allkeys-[\w-]+)/m.exec(info)?.[1];
  if (policy && !/^maxmemory:0\r?$/m.test(info)) {
    throw new ConfigError(
      `Redis has the maxmemory-policy ${policy}, which deletes documents when memory is short. Set it to noeviction.`,
    );
  }
}

async function isReplica(run: RunOnCollection): Promise<boolean> {
  const role = /^role:(\w+)/m.exec(await run<string>(INFO, "replication"))?.[1];
  if (role) return role !== "master";
  for (const probe of REPLICA_PROBES) {
    try {
      await run(probe);
      return false;
    } catch (error) {
      const reply = messageOf(error);
      if (reply.includes("READONLY")) return true;
      // Any other refusal of the server's says that it cannot be asked this way.
      if (!/^(ERR|NOPERM|MISCONF|NOREPLICAS) /.test(reply)) throw error;
    }
  }
  return false;
}

/** Refuses a replica, and a collection whose keys, which start with `base`, disagree or may have been evicted. */
export async function checkComplete(run: RunOnCollection, base: string, deep: boolean): Promise<void> {
  if (await isReplica(run)) {
    throw new ConfigError(
      "This Redis server is a replica, so it may lack the latest writes. Connect to the primary to verify or backfill.",
    );
  }
  const audit = async (...from: string[]): Promise<{ checked: number; last: string }> => {
    const [checked, last = "", lacking] = await run<[number, string?, string?]>(
      AUDIT,
      String(AUDITED_ROWS),
      ...from,
    );
    if (!lacking) return { checked, last };
    throw new StorageFormatError(
      `The Redis key ${quote(base + lacking)} lacks its part of a document, so counts and queries could miss it. It was evicted, expired, edited or restored alone. Restore the model's six keys from one backup.`,
    );
  };
  let part = await (deep ? audit("-") : audit());
  // Eviction takes whole keys. The loss of some shows as a mismatch, but that of all looks like an empty model.
  if (part.checked === 0) await refuseEviction(run);
  while (deep && part.checked === AUDITED_ROWS) part = await audit(`(${part.last}`);
}
