// An application that keeps serving during a backfill.
import { setTimeout as sleep } from "node:timers/promises";
import { createStore } from "stopover";
import { loadDatabase } from "./databases/index.js";
import type { JobInput } from "./jobs.js";
import { expectedUser, keyOf, userV3 } from "./workload.js";

export const REQUESTS_PER_SECOND = 200;
const WRITE_EVERY = 5;

export type Request = [startedAt: number, milliseconds: number];

/** Requests start on a timer and not after each other, so a stall counts against all that it delays. */
export async function application(
  { database, place, documents = 1 }: JobInput,
  stopped: Promise<unknown>,
): Promise<() => Promise<Request[]>> {
  const store = createStore((await (await loadDatabase(database)).open(place)).engine, [userV3]);
  const serve = async (count: number, dueAt: number): Promise<Request> => {
    const key = keyOf((count * 7919) % documents);
    if (count % WRITE_EVERY === 0) await store.user.update(key, { logins: expectedUser(key).logins });
    else await store.user.findByKey(key);
    return [performance.timeOrigin + dueAt, performance.now() - dueAt];
  };
  const ending = new AbortController();
  void stopped.then(() => ending.abort());
  return async () => {
    const requests: Promise<Request>[] = [];
    for (let dueAt = performance.now(); !ending.signal.aborted; dueAt += 1000 / REQUESTS_PER_SECOND) {
      if (dueAt > performance.now()) await sleep(dueAt - performance.now());
      requests.push(serve(requests.length, Math.min(dueAt, performance.now())));
    }
    return Promise.all(requests);
  };
}
