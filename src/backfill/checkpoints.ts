import type { LockState, MigrationLock, QueryEngine } from "../engines/contract.js";
import { ConfigError } from "../errors.js";
import { ignore } from "../support/async.js";

/** An engine's checkpoints, whichever of the optional parts of the contract it has. */
export class Checkpoints {
  constructor(private readonly engine: Pick<QueryEngine<never>, "migration">) {}

  async load(name: string): Promise<string | null> {
    return (await this.#migration().loadCheckpoint?.(name)) ?? null;
  }

  /** Resolves to `false` if the lock has been lost. */
  async save(lock: MigrationLock, text: string): Promise<boolean> {
    const saved: unknown = await this.#migration().saveCheckpoint?.(lock, text);
    // An engine need not say that it ignored a former holder.
    return typeof saved === "boolean" ? saved : (await this.load(lock.collection)) === text;
  }

  async clear(lock: MigrationLock): Promise<void> {
    const migration = this.#migration();
    // An engine without leases clears for anyone, so a save first proves that the lock is still ours.
    if (!migration.renewLock && !(await this.save(lock, JSON.stringify({ clearedBy: lock.id })))) return;
    await migration.clearCheckpoint?.(lock.collection, lock);
  }

  /** It does not throw: a lock that cannot be released expires. */
  async release(lock: MigrationLock): Promise<void> {
    const release = (): Promise<void> => this.engine.migration.releaseLock(lock);
    // A second try spares the next caller the wait for that.
    await release().catch(release).catch(ignore);
  }

  async states(names: readonly string[]): Promise<LockState[]> {
    const migration = this.#migration();
    if (migration.getLockStates) return migration.getLockStates(names);
    return Promise.all(
      names.map(async (name) => ({
        lock: (await migration.getStatus?.(name))?.lock ?? null,
        cursor: await this.load(name),
      })),
    );
  }

  #migration(): QueryEngine["migration"] {
    const { migration } = this.engine;
    if (migration.saveCheckpoint && migration.loadCheckpoint && migration.clearCheckpoint) return migration;
    throw new ConfigError(
      "DefaultMigrator needs an engine with migration.saveCheckpoint, loadCheckpoint and clearCheckpoint. Add them, or pass your own migrator.",
    );
  }
}
