const MAX_BLOCKING_MS = 50;
/** Taken now, so that a backfill does not hang in a test that fakes the timers later. */
const { setTimeout: setRealTimeout } = globalThis;

/**
 * A synchronous database never lets timers run, and leases, heartbeats and the application's own requests depend
 * on them. A long loop awaits the returned function at every turn.
 */
export function createBreather(): () => Promise<void> {
  let breathedAt = performance.now();
  return async () => {
    if (performance.now() - breathedAt <= MAX_BLOCKING_MS) return;
    await new Promise((resolve) => setRealTimeout(resolve, 0));
    breathedAt = performance.now();
  };
}
