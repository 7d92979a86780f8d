import { UnavailableError } from "../src/errors.js";
import { withTimeout } from "../src/support/timeout.js";
import type { Reading } from "./state.js";

export interface ReadingOptions {
  /** How long to rest after an answer that took so long. */
  restMs: (tookMs: number) => number;
  /** Without it, an answer may take as long as it needs. */
  timeout?: { ms: number; message: string };
  describe: (error: unknown) => string;
}

/** One question that all tabs share. It is asked only while someone looks, and nobody waits for the answer. */
export class SharedReading<T> {
  #latest: Reading<T> = { value: null, at: null, error: null };
  /** Stands for the request whose answer is awaited. */
  #asking: object | undefined;
  #dueAt = 0;

  constructor(
    private readonly ask: () => Promise<T>,
    private readonly options: ReadingOptions,
  ) {}

  /** The latest answer. It asks again in the background if that is due. */
  peek(): Reading<T> {
    if (!this.#asking && Date.now() >= this.#dueAt) void this.#refresh();
    return this.#latest;
  }

  /** Something has changed, which an answer that is already on its way may have missed. */
  expire(): void {
    this.#dueAt = 0;
  }

  /** Gives up on the request in hand, which an outage may have left hanging for good. */
  restart(): void {
    this.#asking = undefined;
    this.expire();
  }

  /** Drops an answer that is too old to pass for the present. */
  forget(): void {
    this.#latest = { value: null, at: null, error: null };
  }

  #askInTime(): Promise<T> {
    const { timeout } = this.options;
    if (!timeout) return this.ask();
    return withTimeout(this.ask(), timeout.ms, () => {
      throw new UnavailableError(timeout.message);
    });
  }

  async #refresh(): Promise<void> {
    const { restMs, describe } = this.options;
    const at = Date.now();
    const request = (this.#asking = {});
    this.#dueAt = Infinity;
    let answer: Partial<Reading<T>>;
    try {
      answer = { value: await this.#askInTime(), at, error: null };
    } catch (error) {
      answer = { error: describe(error) };
    }
    if (this.#asking !== request) return;
    this.#latest = { ...this.#latest, ...answer };
    this.#dueAt = Math.min(this.#dueAt, Date.now() + restMs(Date.now() - at));
    this.#asking = undefined;
  }
}
