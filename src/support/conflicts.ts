import { backOff, type KeyedQueue } from "./async.js";

/** What an attempt returns when another writer came first. */
export const CONFLICT = Symbol("conflict");

export const MAX_CONFLICT_ATTEMPTS = 100;

export function backOffAfterConflict(attempt: number): Promise<void> {
  return backOff(attempt, 1, 100);
}

/**
 * Repeats a read-modify-write until it wins. The losers within this process take turns, so that a hundred
 * callers of one key do not knock each other out; the first attempt never waits.
 */
export async function retryConflicts<T>(
  queue: KeyedQueue,
  name: string,
  attempt: () => Promise<T | typeof CONFLICT>,
): Promise<T | typeof CONFLICT> {
  const first = await attempt();
  if (first !== CONFLICT) return first;
  return queue.run(name, async () => {
    for (let attempts = 1; attempts < MAX_CONFLICT_ATTEMPTS; attempts++) {
      const result = await attempt();
      if (result !== CONFLICT) return result;
      await backOffAfterConflict(attempts);
    }
    return CONFLICT;
  });
}
