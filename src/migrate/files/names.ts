import { InvalidArgumentError } from "../../errors.js";
import { suggest } from "../../support/options.js";
import { describeValue, quote, quoteAll } from "../../support/text.js";

const PREFIX = /^[VB]?(\d+(?:[-_.T]\d+)*)[-_. ]+(?:do\.)?/i;
/** Flyway's, whose parts may be joined by `_`; a date and time in parts; and a plain or dotted number. */
const VERSION =
  /^(?:([VUB])(\d+(?:[._]\d+)*)(?=__)|([A-Z]?)((?:19|20)\d\d(?:[-_.T]?\d\d){2,5}|\d+(?:\.\d+)*)(?![\p{L}\d]))/iu;
const MAX_SLUG_LENGTH = 50;

export function compareText(a: string, b: string): number {
  return a < b ? -1 : Number(a > b);
}

/** The version that a name starts with, spelled so that 001, 1 and 1.0 are equal, and what follows it. */
export function versionOf(name: string): { number: string | undefined; rest: string } {
  const [whole = "", , flyway, , plain] = VERSION.exec(name) ?? [];
  return {
    number: whole === "" ? undefined : plainVersion(flyway ?? plain ?? ""),
    rest: name.slice(whole.length),
  };
}

export function plainVersion(version: string): string {
  const parts = version.split(/\D/).map((part) => part.replace(/^0+(?=\d)/, ""));
  return parts.join(".").replace(/(?:\.0)+$/, "");
}

/** Longer numbers go last, and every number before any letter. */
function naturalKey(name: string): string {
  return name
    .toLowerCase()
    .replace(/0*(\d+)/g, (_, digits: string) => `0${String(digits.length).padStart(3, "0")}${digits}`);
}

/** Natural order, 2 before 10. It is the same on every machine, which a locale's collation is not. */
export function compareNames(a: string, b: string): number {
  return compareText(naturalKey(a), naturalKey(b)) || compareText(a, b);
}

/** Text that sorts as the migrations run: naturally, with 1 before 1.7, and the repeatable ones last. */
export function orderOf({
  name,
  sortName = name,
  role,
}: {
  name: string;
  sortName?: string;
  role?: string;
}): string {
  const ended = sortName
    .replace(/^V\d+(?:[._]\d+)*(?=__)/i, (version) => version.replaceAll("_", "."))
    .replace(/^V?\d+(?:\.\d+)*(?![\p{L}\d])/iu, "$&\u0001");
  return `${role === "repeatable" ? 1 : 0}${naturalKey(ended)}\0${name}`;
}

/** The name that `typed` stands for: in full, as a path, or by the part after or before the timestamp's end. */
export function findName(typed: unknown, names: readonly string[]): string {
  if (typeof typed !== "string" || typed.trim() === "") {
    throw new InvalidArgumentError(
      `Name a migration, not ${describeValue(typed)}. Known: ${quoteAll(names)}.`,
    );
  }
  const fileName =
    typed
      .normalize()
      .trim()
      .replace(/[/\\](?:migration\.sql)?$/, "")
      .split(/[/\\]/)
      .at(-1) ?? "";
  const subjectOf = (name: string): string => name.replace(/\.up$/i, "").replaceAll("_", "-");
  const tests: ((name: string) => boolean)[] = [
    (name) => name === fileName,
    (name) => name === fileName.replace(/\.[a-z]+$/i, ""),
    (name) => [name.replace(PREFIX, ""), name.replace(/^\d+[-_. ]+/, "")].includes(fileName),
    (name) => name.replace(/[._-]up$/i, "") === fileName,
    (name) => subjectOf(name.replace(PREFIX, "")) === subjectOf(slugOf(fileName)),
    (name) => PREFIX.exec(name)?.[1] === fileName,
    (name) =>
      /^V?[\d._]+$/i.test(fileName) && versionOf(name).number === plainVersion(fileName.replace(/^V/i, "")),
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
