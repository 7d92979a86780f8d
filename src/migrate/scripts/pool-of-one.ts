import { sleep } from "../../support/async.js";

const POLL_MS = 20;

/**
 * Lends a file's one connection in turn, as a pool would. If two callers shared it, one's transaction would commit
 * or roll back the other's work.
 */
export class PoolOfOne {
  /** Why a caller was refused. A script may have caught that, and taken it for an error of its own. */
  refusal: Error | undefined;
  readonly #waiting: { lend(): void; refuse(error: Error): void }[] = [];
  #isLent = false;
  #usedAt = 0;

  constructor(
    private readonly isBusy: () => boolean,
    /** After this long with a holder that does nothing, that is taken to wait for the others. */
    private readonly patienceMs: number,
  ) {}

  async acquire(): Promise<void> {
    if (this.#isLent) {
      if (this.#waiting.length === 0) queueMicrotask(() => void this.#watch());
      await new Promise<void>((lend, refuse) => this.#waiting.push({ lend, refuse }));
    }
    this.#isLent = true;
    this.noteUse();
  }

  release(): void {
    const next = this.#waiting.shift();
    this.#isLent = next !== undefined;
    next?.lend();
  }

  noteUse(): void {
    this.#usedAt = performance.now();
  }

  async #watch(): Promise<void> {
    while (this.#waiting.length > 0) {
      await sleep(POLL_MS);
      if (this.isBusy()) this.noteUse();
      if (performance.now() - this.#usedAt <= this.patienceMs) continue;
      const error = new Error(
        "it used knex while a transaction of its own held the file's one connection. Inside a transaction, use only its trx, and await one transaction before the next.",
      );
      for (const waiter of this.#waiting.splice(0)) {
        this.refusal = error;
        waiter.refuse(error);
      }
    }
  }
}
