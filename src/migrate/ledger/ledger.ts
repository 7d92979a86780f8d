import { nanoid } from "nanoid";
import { keepRenewed } from "../../backfill/lease.js";
import { StopoverError } from "../../errors.js";
import { ignore, sleep } from "../../support/async.js";
import { excerpt } from "../../support/text.js";
import { LedgerConflictError } from "../file-errors.js";
import type { Marks } from "../marks.js";
import type { Entry, HeldLease, LedgerStorage, Swap } from "./storage.js";

const MAX_POLL_MS = 1000;
/** The tokens of release 0.1.0 have no dot. */
const TOKEN_PREFIX = "2.";

/** The record of migration files, and the one lease under which it changes. */
export class Ledger {
  constructor(
    private readonly storage: LedgerStorage,
    private readonly ttlMs: number,
  ) {}

  get marks(): Marks | undefined {
    return this.storage.marks;
  }

  /** In the order applied. */
  async entries(): Promise<Entry[]> {
    return (await this.storage.list()).sort((a, b) => a.sequence - b.sequence);
  }

  isLeased(): Promise<boolean> {
    return this.storage.isLeased(this.ttlMs);
  }

  /** Conditional on `from`, so a holder that stalled past its lease overwrites nothing. */
  async change(
    from: Entry | undefined,
    to: Pick<Entry, "name" | "state"> & Partial<Entry>,
    swap: Swap = (entry, expected) => this.storage.swap(entry, expected),
  ): Promise<Entry> {
    const blank = { sequence: 0, checksum: "", isAtomic: false };
    const entry = {
      ...blank,
      ...from,
      error: null,
      ...to,
      changedAt: Date.now(),
      token: TOKEN_PREFIX + nanoid(),
    };
    if (await swap(entry, from?.token)) return entry;
    throw new LedgerConflictError(
      `Another process changed the record of ${excerpt(to.name)} meanwhile. See \`stopover status\`.`,
    );
  }

  /** Takes back an attempt whose process died, where that left nothing or the file may run again. */
  async abandon(entry: Entry, state: "pending" | "applied"): Promise<void> {
    await this.change(entry, { name: entry.name, state, ...(state === "pending" && { sequence: 0 }) });
  }

  /** Waits for the lease and renews it while `work` runs. The signal that `work` gets aborts if it is lost. */
  async withLease<T>(
    waiting: { signal: AbortSignal; log: (line: string) => void },
    work: (lost: AbortSignal) => Promise<T>,
  ): Promise<T> {
    const lease = await this.#acquire(waiting.signal, waiting.log);
    const [released, lost] = [new AbortController(), new AbortController()];
    const renewing = keepRenewed(() => lease.renew(), this.ttlMs, released.signal).then((end) => {
      if (end === "ended") return;
      const message =
        "This process stalled, and another took over the migration files. See `stopover status`.";
      lost.abort(new StopoverError("LEASE_LOST", message));
    });
    try {
      return await work(lost.signal);
    } finally {
      released.abort();
      await renewing;
      // One that cannot be released expires.
      await lease.release().catch(ignore);
    }
  }

  async #acquire(signal: AbortSignal, log: (line: string) => void): Promise<HeldLease> {
    for (let attempt = 0; ; attempt++) {
      signal.throwIfAborted();
      const lease = await this.storage.acquire(this.ttlMs);
      if (lease) return lease;
      if (attempt === 0) {
        log(
          `Waiting for another process that runs migration files. If it died, its lease ends within ${Math.ceil(this.ttlMs / 1000)} s.`,
        );
      }
      await sleep(
        Math.min(MAX_POLL_MS, this.ttlMs / 4, 20 * 2 ** attempt) * (0.5 + Math.random() / 2),
        signal,
      );
    }
  }
}

/** Whether release 0.1.0 was the last to write it. That one read some down code as up code. */
export function isOfFirstRelease({ token }: Entry): boolean {
  return !token.includes(".");
}

/** Whether its word on a file stands against another tool's. It does not if the file was only ever tried here. */
export function isSettled(entry: Entry | undefined): boolean {
  if (entry?.state === "applying") return !entry.isAtomic;
  const hasOnlyFailed =
    entry?.state === "pending" && (entry.sequence === 0 || (entry.error !== null && isOfFirstRelease(entry)));
  return entry !== undefined && !hasOnlyFailed;
}

export function nextSequence(entries: readonly Entry[]): number {
  return entries.reduce((highest, { sequence }) => Math.max(highest, sequence), 0) + 1;
}
