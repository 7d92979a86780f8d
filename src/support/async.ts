/** Resolves after `ms`, or as soon as `signal` aborts. */
export function sleep(ms: number, signal?: AbortSignal): Promise<void> {
  return new Promise((resolve) => {
    const finish = (): void => {
      clearTimeout(timer);
      signal?.removeEventListener("abort", finish);
      resolve();
    };
    const timer = setTimeout(finish, signal?.aborted ? 0 : Math.max(0, ms));
    signal?.addEventListener("abort", finish);
  });
}

/** Waits for a random part of a doubling delay, so that writers who collided do not meet again. */
export function backOff(attempt: number, baseMs: number, maxMs: number): Promise<void> {
  return sleep(Math.random() * Math.min(maxMs, baseMs * 2 ** attempt));
}

export function isPromiseLike<T>(value: T | PromiseLike<T>): value is PromiseLike<T> {
  return typeof (value as { then?: unknown } | null | undefined)?.then === "function";
}

/** Synchronous schemas and steps, the usual kind, cost no promise. */
export type Eventually<T> = T | Promise<T>;

/** `next(value)`, at once unless the value is still to come. */
export function andThen<T, R>(value: T | PromiseLike<T>, next: (value: T) => Eventually<R>): Eventually<R> {
  return isPromiseLike(value) ? Promise.resolve(value).then(next) : next(value);
}

/** What `work` gives, or what `recover` makes of its error, whether that is thrown now or later. */
export function orElse<T>(work: () => Eventually<T>, recover: (error: unknown) => T): Eventually<T> {
  try {
    const result = work();
    return isPromiseLike(result) ? result.then(undefined, recover) : result;
  } catch (error) {
    return recover(error);
  }
}

export function ignore(): undefined {
  return undefined;
}

/**
 * Maps with at most `concurrency` calls in flight, keeping the order. After a failure it starts no more and
 * waits for those in flight before it throws, so nothing is still running when the caller handles the error.
 */
export async function mapConcurrently<T, R>(
  items: readonly T[],
  concurrency: number,
  map: (item: T) => R | PromiseLike<R>,
): Promise<R[]> {
  const results = new Array<R>(items.length);
  const errors: unknown[] = [];
  let next = 0;
  const work = async (): Promise<void> => {
    while (next < items.length && errors.length === 0) {
      const position = next++;
      try {
        const result = map(items[position] as T);
        results[position] = isPromiseLike(result) ? await result : result;
      } catch (error) {
        errors.push(error);
      }
    }
  };
  // If `map` is synchronous, the first does it all.
  const workers: Promise<void>[] = [];
  while (workers.length < concurrency && next < items.length) workers.push(work());
  await Promise.all(workers);
  if (errors.length > 0) throw errors[0];
  return results;
}

/** Runs the tasks of one name in turn. It holds nothing for a name that is idle. */
export class KeyedQueue {
  readonly #tails = new Map<string, Promise<unknown>>();

  run<T>(name: string, task: () => Promise<T>): Promise<T> {
    const result = (this.#tails.get(name) ?? Promise.resolve()).then(task);
    const tail = result.then(ignore, ignore).then(() => {
      if (this.#tails.get(name) === tail) this.#tails.delete(name);
    });
    this.#tails.set(name, tail);
    return result;
  }
}
