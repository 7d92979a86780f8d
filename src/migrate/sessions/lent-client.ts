import { KeyedQueue } from "../../support/async.js";

type Method = (...args: unknown[]) => unknown;

/** Takes a script's calls on a connection in turn, and none once its file is over. */
export class Loan {
  readonly #queue = new KeyedQueue();
  #end: "failed" | "done" | undefined;

  take<T>(work: () => Promise<T>): Promise<T> {
    if (this.#end === "done")
      return Promise.reject(
        new Error("A migration file used its client after it had ended. Await every call."),
      );
    // The file has its error already. A further one would go unhandled, and end the process.
    const never = (): Promise<T> => new Promise(() => undefined);
    return this.#end ? never() : this.#queue.run("", () => (this.#end ? never() : work()));
  }

  /** Lends the connection for as long as `work` takes. */
  async during(work: () => Promise<void>): Promise<void> {
    try {
      await work();
      this.#end = "done";
    } finally {
      this.#end ??= "failed";
    }
  }
}

/** The client with some methods replaced. Its own stay bound to it. */
export function withMethods<T extends object>(client: T, methods: Record<string, Method>): T {
  return new Proxy(client, {
    get(target, key) {
      if (typeof key === "string" && Object.hasOwn(methods, key)) return methods[key];
      const value: unknown = Reflect.get(target, key);
      return typeof value === "function" && key !== "constructor" ? (value as Method).bind(target) : value;
    },
  });
}
