import { UnavailableError } from "../errors.js";
import { sleep } from "./async.js";

/** Most clients wait for a silent host for minutes, or for good. */
const DATABASE_TIMEOUT_MS = 10_000;
const TICK_MS = 100;

/**
 * The outcome of `work`, or else that of `onTimeout` once `ms` have passed or `signal` has aborted.
 * The work is not stopped, and the timer never outlives the call.
 */
export async function withTimeout<T, TLate = T>(
  work: T | PromiseLike<T>,
  ms: number,
  onTimeout: () => TLate,
  signal?: AbortSignal,
): Promise<T | TLate> {
  const timer = new AbortController();
  const late = sleep(ms, signal ? AbortSignal.any([signal, timer.signal]) : timer.signal);
  try {
    return await Promise.race([work, late.then(() => (timer.signal.aborted ? work : onTimeout()))]);
  } finally {
    timer.abort();
  }
}

/** Time in which this process was busy, or got no CPU, is not held against the database. */
async function waitInTicks(ms: number, signal: AbortSignal): Promise<void> {
  for (let waited = 0; waited < ms && !signal.aborted; waited += TICK_MS) await sleep(TICK_MS, signal);
}

/** For a short request to a database. */
export async function promptly<T>(work: Promise<T>, problem: string): Promise<T> {
  const timer = new AbortController();
  const timeout = waitInTicks(DATABASE_TIMEOUT_MS, timer.signal).then(() => {
    throw new UnavailableError(
      `${problem} within ${DATABASE_TIMEOUT_MS / 1000} s. Check that the database is running, its address, and any firewall on the way.`,
    );
  });
  try {
    return await Promise.race([work, timeout]);
  } finally {
    timer.abort();
  }
}
