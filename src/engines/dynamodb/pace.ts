/** Half of the SDK's default 50 sockets, so that a batch leaves some for other calls. */
export const WRITES_AT_ONCE = 25;

/** How many writes of a batch one table gets at once. Throttling halves that, and writes without it raise it again. */
export class Pace {
  #width = WRITES_AT_ONCE;
  #cuts = 0;

  /** The results in order. `write` does not reject, and calls `onThrottle` whenever DynamoDB throttles it. */
  async map<T, R>(items: readonly T[], write: (item: T, onThrottle: () => void) => Promise<R>): Promise<R[]> {
    const results: Promise<R>[] = [];
    let running = 0;
    let wake: (() => void) | undefined;
    for (const item of items) {
      while (running >= Math.floor(this.#width)) await new Promise<void>((resolve) => (wake = resolve));
      running++;
      results.push(
        this.#run(item, write).finally(() => {
          running--;
          wake?.();
        }),
      );
    }
    return Promise.all(results);
  }

  async #run<T, R>(item: T, write: (item: T, onThrottle: () => void) => Promise<R>): Promise<R> {
    const cuts = this.#cuts;
    const result = await write(item, () => {
      // Writes that were sent together report the same overload.
      if (cuts !== this.#cuts) return;
      this.#cuts++;
      this.#width = Math.max(1, this.#width / 2);
    });
    if (cuts === this.#cuts) this.#width = Math.min(WRITES_AT_ONCE, this.#width + 1 / this.#width);
    return result;
  }
}
