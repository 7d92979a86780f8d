import { compareNames } from "./names.js";

/** A prefix, a number or a date in parts, a separator, the subject, and a word for the direction. */
const PARTS =
  /^(?:(V)(\d+(?:[._]\d+)*)(__)|(\D*)((?:19|20)\d\d(?:[-_.T]?\d\d){2,5}(?!\d)|\d+(?:\.\d+)*)(\.do\.|[-_. ]*))(.*?)((?:[._-]up)?)$/i;

function timestamp(): string {
  return new Date().toISOString().replace(/\D/g, "");
}

/**
 * A name like the last of `names` that sorts after it. `isHalf` says that the last is one of a pair, and so that
 * an "up" at its end is no part of its subject.
 */
export function nextName(names: readonly string[], slug: string, isHalf: boolean): string {
  const last = names.at(-1);
  const now = timestamp().slice(0, 14);
  if (last === undefined) return `${now}_${slug}`;
  const parts = partsOf(last);
  if (!parts) return `${last}_${now}_${slug}`;
  const subjects = names.map((name) => partsOf(name)?.subject ?? "");
  const count = (joint: string): number => subjects.filter((subject) => subject.includes(joint)).length;
  const usesUnderscores = count("_") > count("-") || (parts.separator === "__" && count("-") === 0);
  const ending = isHalf || parts.ending.startsWith(".") ? parts.ending : "";
  const separator = parts.separator === "" ? "_" : parts.separator;
  return (
    parts.prefix +
    nextNumber(parts.number) +
    separator +
    (usesUnderscores ? slug.replaceAll("-", "_") : slug) +
    ending
  );
}

function partsOf(
  name: string,
): Record<"prefix" | "number" | "separator" | "subject" | "ending", string> | undefined {
  const found = PARTS.exec(name)
    ?.slice(1)
    .filter((part: string | undefined) => part !== undefined);
  const [prefix = "", number = "", separator = "", subject = "", ending = ""] = found ?? [];
  return found && { prefix, number, separator, subject, ending };
}

/** The time in UTC and in the same form, if `last` is a time and that sorts after it. Otherwise one more. */
function nextNumber(last: string): string {
  const digits = last.replace(/\D/g, "");
  const isDate = /^(?:19|20)\d\d\D?(?:0\d|1[0-2])\D?[0-3]\d/.test(last);
  const isEpoch = /^1\d{9}(?:\d{3})?$/.test(last);
  const time = (isEpoch ? String(Date.now()) : timestamp()).padEnd(digits.length, "0");
  let position = 0;
  const now = last.replace(/\d/g, () => time.charAt(position++));
  if ((isDate || isEpoch) && compareNames(now, last) > 0) return now;
  return last.replace(/\d+$/, (number) => String(BigInt(number) + 1n).padStart(number.length, "0"));
}
