import { AsyncLocalStorage } from "node:async_hooks";
import { isPlainObject } from "../../support/values.js";
import type { RunningWork } from "./running-work.js";

type Method = (...args: unknown[]) => unknown;

// A file gets the application's own store, and may import it too. So its methods are replaced while files run,
// and the application's calls are told from a file's by where they come from.

const caller = new AsyncLocalStorage<RunningWork>();
const replaced = new Map<object, { users: number; restore(): void }>();

function replaceMethods(store: object): () => void {
  const owners = [store, ...Object.values(store).filter(isPlainObject)] as Record<string, unknown>[];
  const methods = owners.flatMap((owner) =>
    Object.entries(owner).flatMap(([key, method]) =>
      typeof method === "function" ? { owner, key, method: method as Method } : [],
    ),
  );
  for (const { owner, key, method } of methods) {
    Reflect.set(owner, key, (...args: unknown[]) => {
      const work = caller.getStore();
      return work ? work.call(owner, key, method, args) : method.apply(owner, args);
    });
  }
  return () => {
    for (const { owner, key, method } of methods) Reflect.set(owner, key, method);
  };
}

/** Has `work` follow the calls that `script` makes on the store's models. */
export async function followingStore(
  store: unknown,
  work: RunningWork,
  script: () => Promise<void>,
): Promise<void> {
  if (typeof store !== "object" || store === null) return script();
  const use = replaced.get(store) ?? { users: 0, restore: replaceMethods(store) };
  replaced.set(store, use);
  use.users++;
  try {
    await caller.run(work, script);
  } finally {
    if (--use.users === 0) {
      use.restore();
      replaced.delete(store);
    }
    // While it is on, every promise in the process is slower.
    if (replaced.size === 0) caller.disable();
  }
}
