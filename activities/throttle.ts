import type { Throttle } from "../src/migrate/config.js";
import { withTimeout } from "../src/support/timeout.js";
import { labelOf } from "./failures.js";

const TIMEOUT_MS = 10_000;

/** A check that fails or hangs holds the run: it may be the very trouble that it is there to detect. */
export async function askThrottle(
  throttle: Throttle | undefined,
  signal: AbortSignal,
): Promise<string | undefined> {
  if (!throttle) return undefined;
  try {
    const answer: unknown = await withTimeout(
      throttle(),
      TIMEOUT_MS,
      () => "The throttle check did not answer.",
      signal,
    );
    if (!answer) return undefined;
    return typeof answer === "string" ? answer : "The throttle check gave no reason.";
  } catch (error) {
    return `The throttle check failed (${labelOf(error)}).`;
  }
}
