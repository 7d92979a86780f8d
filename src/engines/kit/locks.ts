import { nanoid } from "nanoid";
import { ConcurrentWriteError, InvalidArgumentError } from "../../errors.js";
import { assertKey } from "../../limits.js";
import { KeyedQueue } from "../../support/async.js";
import { CONFLICT, retryConflicts } from "../../support/conflicts.js";
import { describeValue } from "../../support/text.js";
import type { LockState, MigrationLock } from "../contract.js";
import { LOCKS_COLLECTION } from "./areas.js";
import { applyWrites } from "./conditional-writes.js";
import type { Connection } from "./connection.js";
import type { Row } from "./driver.js";
import { planWrite, toContent } from "./rows.js";

const FREE: LockState = { lock: null, cursor: null };

function stateOf(row: Row | undefined): LockState {
  return row ? (JSON.parse(row.body) as LockState) : { ...FREE };
}

/** A lock and its checkpoint share one row, so one compare-and-swap keeps a former holder from saving. */
export class Locks {
  readonly #losers = new KeyedQueue();

  constructor(private readonly connection: Connection) {}

  async acquire(name: string, ttl = Infinity): Promise<MigrationLock | null> {
    if (typeof ttl !== "number" || !(ttl >= 0)) {
      throw new InvalidArgumentError(
        `A lock's ttl is a number of milliseconds from 0, not ${describeValue(ttl)}.`,
      );
    }
    const lock = { id: nanoid(), collection: name, acquiredAt: 0 };
    const acquired = await this.#change(name, async (state) => {
      lock.acquiredAt = await this.connection.now();
      // The holder's clock may be ahead of this one; a ttl of 0 must still take over.
      const isHeld = state.lock && Math.max(0, lock.acquiredAt - state.lock.acquiredAt) < ttl;
      return isHeld ? undefined : { ...state, lock };
    });
    return acquired ? lock : null;
  }

  renew(lock: MigrationLock): Promise<boolean> {
    return this.#changeAsHolder(lock, async () => ({
      lock: { ...lock, acquiredAt: await this.connection.now() },
    }));
  }

  async release(lock: MigrationLock): Promise<void> {
    await this.#changeAsHolder(lock, () => ({ lock: null }));
  }

  saveCheckpoint(lock: MigrationLock, text: string): Promise<boolean> {
    return this.#changeAsHolder(lock, () => ({ cursor: text }));
  }

  clearCheckpoint(name: string, lock?: MigrationLock): Promise<boolean> {
    if (lock) return this.#changeAsHolder({ ...lock, collection: name }, () => ({ cursor: null }));
    return this.#change(name, (state) => ({ ...state, cursor: null }));
  }

  async states(names: readonly string[]): Promise<LockState[]> {
    names.forEach(assertKey);
    const rows = await this.connection.read(LOCKS_COLLECTION, names);
    return names.map((name) => stateOf(rows.get(name)));
  }

  #changeAsHolder(
    lock: MigrationLock,
    edit: () => Partial<LockState> | Promise<Partial<LockState>>,
  ): Promise<boolean> {
    return this.#change(lock.collection, async (state) =>
      state.lock?.id === lock.id ? { ...state, ...(await edit()) } : undefined,
    );
  }

  /** Resolves to `false` if `edit` declines by returning nothing. */
  async #change(
    key: string,
    edit: (state: LockState) => LockState | undefined | Promise<LockState | undefined>,
  ): Promise<boolean> {
    assertKey(key);
    const { connection } = this;
    const changed = await retryConflicts(this.#losers, key, async () => {
      const row = (await connection.read(LOCKS_COLLECTION, [key])).get(key);
      const doc = await edit(stateOf(row));
      if (!doc) return false;
      const isEmpty = doc.lock === null && doc.cursor === null;
      if (isEmpty && !row) return true;
      const content = isEmpty ? null : toContent({ key, doc, indexes: {} }, connection.limits.bodyBytes);
      const outcome = (await applyWrites(connection, LOCKS_COLLECTION, [planWrite(key, row, content)])).get(
        key,
      );
      if (outcome && "error" in outcome) throw outcome.error;
      return outcome?.status === "written" || CONFLICT;
    });
    if (changed === CONFLICT) throw new ConcurrentWriteError(LOCKS_COLLECTION, key);
    return changed;
  }
}
