import type { LockState, MigrationLock, QueryEngine } from "../engines/contract.js";
import { ConfigError } from "../errors.js";

/** An engine's checkpoints, whichever of the optional parts of the contract it has. */
export class Checkpoints {
  constructor(private readonly engine: Pick<QueryEngine<never>, "migration">) {}

  async load(name: string): Promise<string | null> {
    return (await this.#migration().loadCheckpoint?.(name)) ?? null;
  }

  /** Resolves to `false` if the engine says that the lock has been lost. */
  async save(lock: MigrationLock, text: string): Promise<boolean> {
    return (await this.#migration().saveCheckpoint?.(lock, text)) !== false;
  }

  async clear(lock: MigrationLock): Promise<void> {
    await this.#migration().clearCheckpoint?.(lock.collection, lock);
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
