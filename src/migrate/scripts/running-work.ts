import { setImmediate } from "node:timers/promises";
import { ignore, isPromiseLike, sleep } from "../../support/async.js";

type Method = (...args: unknown[]) => unknown;

/** What leads from a MongoDB database to a write. A session is left alone, as the driver compares its client. */
const LEADS_TO_WORK = /^(?:Db|Collection|MongoClient|Admin|\w+Cursor|\w+BulkOperation)$/;
const SETTLE_MS = 10_000;

/** A promise that knows whether anyone has asked for its outcome. */
class Outcome<T> extends Promise<T> {
  isAskedFor = false;

  static override get [Symbol.species](): PromiseConstructor {
    return Promise;
  }

  override then<A = T, B = never>(
    onValue?: ((value: T) => A | PromiseLike<A>) | null,
    onError?: ((error: unknown) => B | PromiseLike<B>) | null,
  ): Promise<A | B> {
    this.isAskedFor = true;
    return super.then(onValue, onError);
  }
}

/** Follows the calls that a script makes on what it was given, so that it can't end before they do. */
export class RunningWork {
  readonly #running = new Set<Promise<unknown>>();
  readonly #failed = new Map<Outcome<unknown>, unknown>();
  #started = 0;

  get isBusy(): boolean {
    return this.#running.size > 0;
  }

  follow<T>(target: T): T {
    if (typeof target !== "object" || target === null) return target;
    const further = (value: unknown): unknown =>
      LEADS_TO_WORK.test((value as { constructor?: { name: string } } | undefined)?.constructor?.name ?? "")
        ? this.follow(value)
        : value;
    // Over a stand-in, since a proxy may not change what a frozen object has.
    return new Proxy(Object.create(Object.getPrototypeOf(target) as object | null) as T & object, {
      get: (_, key) => {
        const value: unknown = Reflect.get(target, key);
        if (typeof value === "function" && key !== "constructor")
          return (...args: unknown[]) => further(this.call(target, key, value as Method, args));
        return further(value);
      },
      set: (_, key, value) => Reflect.set(target, key, value),
      deleteProperty: (_, key) => Reflect.deleteProperty(target, key),
      has: (_, key) => key in target,
      ownKeys: () => Reflect.ownKeys(target),
      getOwnPropertyDescriptor(_, key) {
        const descriptor = Reflect.getOwnPropertyDescriptor(target, key);
        return descriptor && { ...descriptor, configurable: true };
      },
    });
  }

  /** Fails if `script` leaves a call running, or has passed over one that failed. */
  async whileRunning(script: () => Promise<void>): Promise<void> {
    let left: number;
    try {
      await script();
    } finally {
      const [running, started] = [this.#running.size, this.#started];
      await this.#settle();
      left = running + this.#started - started;
    }
    for (const [outcome, error] of this.#failed) if (!outcome.isAskedFor) throw error;
    if (left === 0) return;
    throw new Error(
      `it ended while ${left} of its calls to the database had not. Await each one, as in a for loop or with Promise.all, and not with forEach.`,
    );
  }

  /** One call may start the next. */
  async #settle(): Promise<void> {
    const settled = new AbortController();
    const isLate = sleep(SETTLE_MS, settled.signal).then(() => true);
    await setImmediate();
    while (
      this.#running.size > 0 &&
      !(await Promise.race([isLate, Promise.all(this.#running).then(() => false)]))
    )
      await setImmediate();
    settled.abort();
  }

  /** Makes one call, and notes it if it takes time. */
  call(target: object, key: string | symbol, method: Method, args: unknown[]): unknown {
    const callback = args.at(-1);
    if (key === "query" && typeof callback === "function") {
      let end: () => void = ignore;
      this.#note(new Promise<void>((resolve) => (end = resolve)));
      return method.call(
        target,
        ...args.slice(0, -1),
        (...results: unknown[]) => (end(), (callback as Method)(...results)),
      );
    }
    const result = method.apply(target, args);
    if (!isPromiseLike(result)) return result;
    // An error's own stack does not lead back to the script's line.
    const caller = new Error();
    const outcome = new Outcome((resolve, reject) => {
      const fail = (error: unknown): void => {
        if (error instanceof Error)
          Reflect.set(error, "stack", `${error.stack}\n${caller.stack?.replace(/^.*\n/, "")}`);
        if (!outcome.isAskedFor) this.#failed.set(outcome, error);
        reject(error);
      };
      this.#note(Promise.resolve(result).then(resolve, fail), result);
    });
    // A failure that nobody asks for fails the file, and must not end the process.
    void Promise.prototype.then.call(outcome, undefined, ignore);
    return outcome;
  }

  #note(settling: Promise<unknown>, source: PromiseLike<unknown> = settling): void {
    this.#started++;
    this.#running.add(settling);
    const forget = (): void => void this.#running.delete(settling);
    source.then(forget, forget);
  }
}
