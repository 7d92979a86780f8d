import prettyMs from "pretty-ms";
import { ignore, sleep } from "../../support/async.js";
import { excerpt, listOf } from "../../support/text.js";
import type { SessionRequest } from "./session.js";

export const MAX_LOCK_TIMEOUT_MS = 86_400_000;
const MAX_POLL_MS = 250;
const MAX_PAUSE_MS = 15_000;
const REMIND_MS = 30_000;

/** Options of the strategies that run SQL beside a live application. */
export interface LockOptions {
  /**
   * How long a statement waits for a lock before it lets the queries behind it go on, and tries again. Default
   * 2,000. With 0 it waits for as long as it takes.
   */
  lockTimeoutMs?: number;
  /** How long it goes on trying. Default 600,000. */
  lockRetryMs?: number;
}

/** What another connection sees of the file's running statement. */
export interface Sighting {
  isWaiting: boolean;
  /** Whether it waits for a table that it will hold until its transaction ends. */
  isForTable?: boolean;
  /** The connections in its way, as far as they can be told. */
  blockers: string[];
  cancel(): Promise<unknown>;
}

export interface Server {
  look(): Promise<Sighting | undefined>;
  isLockTimeout(error: unknown): boolean;
}

export interface Watch {
  /** Whether it ends its wait after the timeout, and is tried again. */
  givesUp: boolean;
  /** Whether it is cancelled if the server's timeout does not end it. That one starts anew for each lock. */
  isEnforced?: boolean;
  /** Whether its code could catch the server's own timeout and go on. It can't catch a cancel. */
  mayCatch?: boolean;
}

/** Keeps a file's statements from queueing the application behind them: it watches, names, cancels and repeats. */
export class LockWaits {
  /** 0 if statements never give up. */
  readonly timeoutMs: number;
  /** The last timeout of the attempt in hand, even if the file caught it. */
  timedOut: Error | undefined;
  readonly #retryMs: number;
  readonly #pollMs: number;
  #blockers: string[] = [];
  /** Of the attempt in hand. Queries on the first table queue for all of it. */
  #tableWaitMs = 0;

  constructor(
    { lockTimeoutMs = 2000, lockRetryMs = 600_000 }: LockOptions,
    private readonly request: SessionRequest,
    private readonly server: Server,
  ) {
    this.timeoutMs = request.lockTimeoutMs ?? lockTimeoutMs;
    this.#retryMs = lockRetryMs;
    this.#pollMs = Math.max(10, Math.min(MAX_POLL_MS, (this.timeoutMs || Infinity) / 8));
  }

  /** `attempt` must leave nothing behind when it fails, or `mayRepeat` must say that it did. */
  async retry<T>(attempt: () => Promise<T>, mayRepeat: () => boolean = () => true): Promise<T> {
    const { log, stopWaiting } = this.request;
    let deadline: number | undefined;
    for (let count = 0; ; count++) {
      this.timedOut = undefined;
      this.#blockers = [];
      this.#tableWaitMs = 0;
      try {
        return await attempt();
      } catch (error) {
        if (!this.#hasTimedOut() || !mayRepeat()) throw error;
        this.timedOut = undefined;
        deadline ??= performance.now() + this.#retryMs - this.timeoutMs;
        const leftMs = deadline - performance.now();
        if (leftMs <= 0) {
          throw new Error(
            `it got no lock in ${count + 1} ${count === 0 ? "try" : "tries"}, as ${this.#whoBlocks()} was in the way. End that, or raise the strategy's lockRetryMs.`,
            { cause: error },
          );
        }
        const pauseMs = Math.min(
          leftMs,
          MAX_PAUSE_MS,
          Math.max(100, this.timeoutMs / 2) * 2 ** count * (0.75 + Math.random() / 2),
        );
        log(`No lock yet, as ${this.#whoBlocks()} is in the way. Trying again in ${prettyMs(pauseMs)}.`);
        await sleep(pauseMs, stopWaiting);
        stopWaiting.throwIfAborted();
      }
    }
  }

  /** Sends one statement. */
  async watch<T>(send: () => Promise<T>, watch: Watch): Promise<T> {
    const state: Watching = { ...watch, isOver: false, seenAt: performance.now() };
    const poll = (): void => {
      timer = setTimeout(
        () =>
          void this.#look(state)
            .catch(ignore)
            .then(() => state.isOver || poll()),
        this.#pollMs,
      );
    };
    let timer: NodeJS.Timeout | undefined;
    poll();
    try {
      return await send();
    } catch (error) {
      if (state.cancelledFor === "stop") throw this.request.stopWaiting.reason;
      const isTimeout = state.cancelledFor === "timeout" || this.server.isLockTimeout(error);
      if (isTimeout && watch.givesUp) this.timedOut = error as Error;
      throw error;
    } finally {
      state.isOver = true;
      clearTimeout(timer);
      // Or it could hit the next statement.
      await state.cancelling;
    }
  }

  #hasTimedOut(): boolean {
    return this.timedOut !== undefined;
  }

  async #look(state: Watching): Promise<void> {
    const { signal, stopWaiting, isRepeatable, log } = this.request;
    const sighting = await this.server.look();
    if (!sighting || state.isOver) return;
    const now = performance.now();
    state.waitingSince = sighting.isWaiting ? (state.waitingSince ?? now) : undefined;
    if (sighting.blockers.length > 0) this.#blockers = sighting.blockers;
    const waitedMs = now - (state.waitingSince ?? now);
    if (sighting.isWaiting && sighting.isForTable) this.#tableWaitMs += now - state.seenAt;
    state.seenAt = now;
    const isOverdue =
      Math.max(waitedMs, this.#tableWaitMs) > this.timeoutMs + this.#pollMs / 2 ||
      (state.mayCatch === true && waitedMs >= this.timeoutMs - 3 * this.#pollMs);

    // What is at work and can't be undone runs to its end.
    if (sighting.isWaiting ? stopWaiting.aborted : signal.aborted && isRepeatable)
      state.cancelledFor = "stop";
    else if (!sighting.isWaiting) return;
    else if (state.givesUp && state.isEnforced && isOverdue) state.cancelledFor = "timeout";
    else {
      const isDue =
        waitedMs >= (state.givesUp ? 2 * this.timeoutMs : this.#pollMs) &&
        now - (state.toldAt ?? -Infinity) >= REMIND_MS;
      if (!isDue) return;
      state.toldAt = now;
      log(`Waiting for ${this.#whoBlocks()}.`);
      return;
    }
    state.cancelling = sighting.cancel().catch(ignore);
  }

  #whoBlocks(): string {
    return this.#blockers.length === 0 ? "another connection" : listOf(this.#blockers.map(excerpt), " and ");
  }
}

interface Watching extends Watch {
  isOver: boolean;
  seenAt: number;
  waitingSince?: number | undefined;
  toldAt?: number;
  cancelledFor?: "stop" | "timeout";
  cancelling?: Promise<unknown>;
}

/** As a message names a connection. What it runs is left out, since that may quote a record. */
export function describeConnection(
  id: string,
  details: (string | null | undefined | false)[],
  seconds: number | null,
): string {
  const age =
    seconds === null
      ? undefined
      : `transaction open for ${prettyMs(Math.max(1, Math.round(seconds)) * 1000)}`;
  const known = [...details, age].filter(Boolean);
  return known.length === 0 ? id : `${id} (${known.join(", ")})`;
}
