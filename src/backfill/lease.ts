import type { MigrationLock, QueryEngine } from "../engines/contract.js";
import { ignore, sleep } from "../support/async.js";
import type { Checkpoints } from "./checkpoints.js";

const MIN_RENEWAL_MS = 20;
/** Timers overflow past 2^31 ms. */
const MAX_RENEWAL_MS = 3_600_000;
/** A page that has not ended this long after it was asked to is stuck, and must not keep its range for good. */
const STUCK_AFTER_MS = 600_000;

/** A lock that is renewed until it is released. */
export class Lease {
  /** Someone else has taken the lock over. */
  lost = false;
  readonly #released = new AbortController();
  readonly #renewing: Promise<void>;

  constructor(
    private readonly engine: Pick<QueryEngine<never>, "migration">,
    private readonly checkpoints: Checkpoints,
    private readonly lock: MigrationLock,
    ttlMs: number,
    private readonly stopRequested?: AbortSignal,
  ) {
    this.#renewing = this.#renewEvery(Math.min(Math.max(ttlMs / 3, MIN_RENEWAL_MS), MAX_RENEWAL_MS));
  }

  load(): Promise<string | null> {
    return this.checkpoints.load(this.lock.collection);
  }

  async save(text: string): Promise<void> {
    if (!this.lost && !(await this.checkpoints.save(this.lock, text))) this.lost = true;
  }

  clear(): Promise<void> {
    return this.checkpoints.clear(this.lock);
  }

  async release(): Promise<void> {
    this.#released.abort();
    await this.#renewing;
    await this.checkpoints.release(this.lock);
  }

  async #renewEvery(intervalMs: number): Promise<void> {
    const { signal } = this.#released;
    let stopRequestedAt = Infinity;
    while (this.engine.migration.renewLock && !this.lost) {
      await sleep(intervalMs, signal);
      if (this.stopRequested?.aborted) stopRequestedAt = Math.min(stopRequestedAt, Date.now());
      if (signal.aborted || Date.now() - stopRequestedAt > STUCK_AFTER_MS) return;
      // After a failed renewal the lock may still be ours; the next one, or a checkpoint, will tell.
      if ((await this.engine.migration.renewLock(this.lock).catch(ignore)) === false) this.lost = true;
    }
  }
}
