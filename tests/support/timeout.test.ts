import { afterEach, beforeEach, expect, it, vi } from "vitest";
import { withTimeout } from "../../src/support/timeout.js";

const never = new Promise<string>(() => undefined);

beforeEach(() => void vi.useFakeTimers());
afterEach(() => void vi.useRealTimers());

it("gives the outcome of work that is in time, and leaves no timer", async () => {
  const onTimeout = vi.fn();
  expect(await withTimeout(Promise.resolve("done"), 1000, onTimeout)).toBe("done");
  await expect(withTimeout(Promise.reject(new Error("failed")), 1000, onTimeout)).rejects.toThrow("failed");
  expect(vi.getTimerCount()).toBe(0);
  expect(onTimeout).not.toHaveBeenCalled();
});

it("gives up when the time is over or the signal aborts, whichever is first", async () => {
  const stop = new AbortController();
  const timed = withTimeout(never, 1000, () => "late", stop.signal);
  const stopped = withTimeout(never, 2000, () => "stopped", stop.signal);
  await vi.advanceTimersByTimeAsync(1000);
  expect(await timed).toBe("late");
  expect(vi.getTimerCount()).toBe(1);
  stop.abort();
  expect(await stopped).toBe("stopped");
});
