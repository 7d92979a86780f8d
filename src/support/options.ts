import leven from "leven";
import { describeValue, quote, quoteAll } from "./text.js";

/** `candidates` by how like `typed` their names are, whatever the case, `-` and `_`. Ties keep their order. */
export function rankByLikeness<T>(
  typed: string,
  candidates: readonly T[],
  nameOf: (candidate: T) => string,
): { ranked: T[]; nearest: T | undefined } {
  const simplify = (name: string): string => name.slice(0, 100).toLowerCase().replaceAll(/[-_]/g, "");
  const wanted = simplify(typed);
  const scored = candidates
    .map((candidate) => ({ candidate, distance: leven(wanted, simplify(nameOf(candidate))) }))
    .sort((a, b) => a.distance - b.distance);
  return {
    ranked: scored.map(({ candidate }) => candidate),
    nearest: scored.find(({ distance }) => distance <= Math.max(2, wanted.length / 3))?.candidate,
  };
}

/** The end of a message about an unknown name: the nearest known one if any is near, and all of them. */
export function suggest(name: string, known: readonly string[]): string {
  const { nearest } = rankByLikeness(name, known, (each) => each);
  return `${nearest === undefined ? "" : `Did you mean ${quote(nearest)}? `}Known: ${quoteAll(known)}.`;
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

/** Refuses the first of these options that is not a boolean. */
export function assertBooleans(
  options: Record<string, unknown>,
  ErrorClass: new (message: string) => Error,
): void {
  for (const [name, value] of Object.entries(options)) {
    if (typeof value !== "boolean")
      throw new ErrorClass(`${name} must be true or false, not ${describeValue(value)}.`);
  }
}
