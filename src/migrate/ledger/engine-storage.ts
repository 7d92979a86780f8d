import type { QueryEngine } from "../../engines/contract.js";
import { codeOf, ConfigError } from "../../errors.js";
import { RESERVED_PREFIX } from "../../limits.js";
import { engineMarks } from "../marks.js";
import type { Entry, LedgerStorage } from "./storage.js";

const LOST_RACE = ["ENGINE_DOCUMENT_ALREADY_EXISTS", "ENGINE_DOCUMENT_NOT_FOUND", "CONCURRENT_WRITE"];

/** Entries are documents of a reserved collection, and the lease is the engine's lock of that name. */
export function engineStorage(engine: QueryEngine, name: string | undefined): LedgerStorage {
  const collection = `${RESERVED_PREFIX}_files${name === undefined ? "" : `_${name}`}`;
  const { migration } = engine;
  return {
    marks: engineMarks(engine),

    async list() {
      const entries: Entry[] = [];
      let cursor: string | undefined;
      do {
        const page = await engine.query(collection, { limit: 1000, cursor });
        entries.push(...page.documents.map(({ doc }) => doc as Entry));
        cursor = page.cursor ?? undefined;
      } while (cursor !== undefined);
      return entries;
    },

    async swap(entry, expected) {
      try {
        if (expected === undefined) await engine.create(collection, entry.name, entry, {});
        else {
          const stored = engine.getWithToken
            ? await engine.getWithToken(collection, entry.name)
            : { doc: await engine.get(collection, entry.name), writeToken: undefined };
          if ((stored?.doc as Entry | null | undefined)?.token !== expected) return false;
          const constraints = { expectedWriteToken: stored?.writeToken };
          await engine.update(collection, entry.name, entry, {}, undefined, undefined, constraints);
        }
        return true;
      } catch (error) {
        if (LOST_RACE.includes(codeOf(error) ?? "")) return false;
        throw error;
      }
    },

    async acquire(ttl) {
      const renewLock = migration.renewLock?.bind(migration);
      if (!renewLock) {
        throw new ConfigError(
          "A ledger needs an engine with migration.renewLock, or a slow file would lose its lease. Add it, or give the config another strategy.",
        );
      }
      const lock = await migration.acquireLock(collection, { ttl });
      return lock ? { renew: () => renewLock(lock), release: () => migration.releaseLock(lock) } : undefined;
    },

    async isLeased(ttlMs) {
      const status = await migration.getStatus?.(collection);
      return Date.now() - (status?.lock.acquiredAt ?? -Infinity) < ttlMs;
    },
  };
}
