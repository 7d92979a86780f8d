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
    this.#renewing = this.#keepRenewed(ttlMs);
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

  async #keepRenewed(ttlMs: number): Promise<void> {
    const renew = this.engine.migration.renewLock?.bind(this.engine.migration, this.lock);
    if (!renew) return;
    let stopRequestedAt = Infinity;
    const givesUp = (): boolean => {
      if (this.stopRequested?.aborted) stopRequestedAt = Math.min(stopRequestedAt, Date.now());
      return this.lost || Date.now() - stopRequestedAt > STUCK_AFTER_MS;
    };
    if ((await keepRenewed(renew, ttlMs, this.#released.signal, givesUp)) === "lost") this.lost = true;
  }
}

/** Renews a lock at a third of its life, until it is `released` or `renew` says that someone else has it. */
export async function keepRenewed(
  renew: () => Promise<boolean>,
  ttlMs: number,
  released: AbortSignal,
  givesUp: () => boolean = () => false,
): Promise<"ended" | "lost"> {
  for (;;) {
    await sleep(Math.min(Math.max(ttlMs / 3, MIN_RENEWAL_MS), MAX_RENEWAL_MS), released);
    if (released.aborted || givesUp()) return "ended";
    // After a failed renewal the lock may still be ours; the next one, or a checkpoint, will tell.
    if ((await renew().catch(ignore)) === false) return "lost";
  }
}
