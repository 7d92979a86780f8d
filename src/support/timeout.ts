import { sleep } from "./async.js";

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
