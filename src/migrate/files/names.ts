import { InvalidArgumentError } from "../../errors.js";
import { suggest } from "../../support/options.js";
import { describeValue, quote, quoteAll } from "../../support/text.js";

const PREFIX = /^(\d+(?:[-_.T]\d+)*)[-_. ]+/;
const MAX_SLUG_LENGTH = 50;

function compareText(a: string, b: string): number {
  return a < b ? -1 : Number(a > b);
}

/** Natural order, 2 before 10. It is the same on every machine, which a locale's collation is not. */
export function compareNames(a: string, b: string): number {
  // Longer numbers go last, and every number before any letter.
  const key = (name: string): string =>
    name
      .toLowerCase()
      .replace(/0*(\d+)/g, (_, digits: string) => `0${String(digits.length).padStart(3, "0")}${digits}`);
  return compareText(key(a), key(b)) || compareText(a, b);
}

/** The name that `typed` stands for: in full, as a path, or by the part after or before the timestamp's end. */
export function findName(typed: unknown, names: readonly string[]): string {
  if (typeof typed !== "string" || typed.trim() === "") {
    throw new InvalidArgumentError(
      `Name a migration, not ${describeValue(typed)}. Known: ${quoteAll(names)}.`,
    );
  }
  const fileName = typed.normalize().trim().split(/[/\\]/).at(-1) ?? "";
  const tests: ((name: string) => boolean)[] = [
    (name) => name === fileName,
    (name) => name === fileName.replace(/\.[a-z]+$/i, ""),
    (name) => [name.replace(PREFIX, ""), name.replace(/^\d+[-_. ]+/, "")].includes(fileName),
    (name) => name.replace(PREFIX, "") === slugOf(fileName),
    (name) => PREFIX.exec(name)?.[1] === fileName,
  ];
  const [found, ...others] = tests.map((test) => names.filter(test)).find(({ length }) => length > 0) ?? [];
  if (found === undefined) {
    // The list is cut short, and the latest are the likeliest.
    throw new InvalidArgumentError(
      `Unknown migration ${quote(typed)}. ${suggest(fileName, names.toReversed())}`,
    );
  }
  if (others.length === 0) return found;
  throw new InvalidArgumentError(
    `${quote(typed)} could be any of ${quoteAll([found, ...others])}. Give the full name.`,
  );
}

/** Letters, digits, `_` and `-`, which every file system and shell takes. */
export function slugOf(typed: string): string {
  const words = typed.normalize().match(/[\p{L}\p{N}_][\p{L}\p{M}\p{N}_]*/gu) ?? [];
  return Array.from(words.join("-")).slice(0, MAX_SLUG_LENGTH).join("").replace(/-$/, "");
}

/** The time in UTC, or more where that would not sort after `last`. */
export function nextTimestamp(last: string | undefined): string {
  const now = BigInt(new Date().toISOString().replace(/\D/g, "").slice(0, 14));
  const previous = BigInt(/^\d+/.exec(last ?? "")?.[0] ?? 0);
  return String(previous < now ? now : previous + 1n);
}
