import leven from "leven";
import { describeValue, quote, quoteAll } from "./text.js";

/** The end of a message about an unknown name: the nearest known one if any is near, and all of them. */
export function suggest(name: string, known: readonly string[]): string {
  const typed = name.slice(0, 100).toLowerCase();
  const [nearest] = known
    .map((candidate) => ({ candidate, distance: leven(typed, candidate.toLowerCase()) }))
    .sort((a, b) => a.distance - b.distance);
  const isNear = nearest && nearest.distance <= Math.max(2, typed.length / 3);
  return `${isNear ? `Did you mean ${quote(nearest.candidate)}? ` : ""}Known: ${quoteAll(known)}.`;
}

/** A mistyped option would otherwise be ignored without a word. */
export function assertKnownKeys(
  options: unknown,
  known: readonly string[],
  what: string,
  ErrorClass: new (message: string) => Error,
): void {
  if (typeof options !== "object" || options === null || Array.isArray(options)) {
    throw new ErrorClass(
      `Give each ${what} as a field of an object, not ${describeValue(options)}. Known: ${quoteAll(known)}.`,
    );
  }
  for (const key of Object.keys(options)) {
    if (!known.includes(key)) throw new ErrorClass(`Unknown ${what} ${quote(key)}. ${suggest(key, known)}`);
  }
}
