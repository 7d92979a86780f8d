import { ConfigError, UnstorableValueError } from "../../../errors.js";
import { ownField, setField } from "../../../support/collections.js";
import { formatPath, quote } from "../../../support/text.js";
import { type Fields, isDate } from "../../../support/values.js";
import type { AdoptionAdapter } from "./adapter.js";

// The fields that the application expects every writer to keep up: a counter (`bump`) and a time (`touch`).

const ISO_TIME = /^\d{4}-\d\d-\d\d(?:([T ])\d\d:\d\d:\d\d(?:\.(\d+))?(Z|[+-]\d\d(?::?\d\d)?)?)?$/;

/** A 64-bit integer, as MongoDB's client may show one. */
interface Long {
  add(addend: string): Long;
  toString(): string;
}

function isLong(value: unknown): value is Long {
  return (value as { _bsontype?: unknown } | null | undefined)?._bsontype === "Long";
}

/** The entry's options that name a field of the document. The adapter must have passed its check. */
function fieldsToKeepUp(adapter: AdoptionAdapter): [option: "bump" | "touch", field: string][] {
  const fields: ReturnType<typeof fieldsToKeepUp> = [];
  for (const option of ["bump", "touch"] as const) {
    const field = adapter.adoption[option];
    if (field !== undefined && !adapter.maintains?.(field)) fields.push([option, field]);
  }
  return fields;
}

export function hasUpkeep({ adoption }: AdoptionAdapter): boolean {
  return adoption.bump !== undefined || adoption.touch !== undefined;
}

export function checkUpkeep(model: string, adapter: AdoptionAdapter): void {
  for (const [option, field] of fieldsToKeepUp(adapter)) {
    const subject = `The option ${option} of adopt[${quote(model)}] cannot be ${quote(field)}`;
    if (adapter.fixedFields?.().includes(field))
      throw new ConfigError(`${subject}: that field identifies the document. Name another.`);
    // A path would be taken for a name, and the field that it means would never change.
    if (/^\$|\./.test(field))
      throw new ConfigError(`${subject}. Name a top-level field, with no dot and no leading $.`);
  }
}

/** What a write of `next` over `stored` sets these fields to. A new document has no `stored`. */
export function upkeepOf(adapter: AdoptionAdapter, stored: Fields | undefined, next: Fields): Fields {
  const values: Fields = {};
  for (const [option, field] of fieldsToKeepUp(adapter)) {
    const [was, given] = [stored && ownField(stored, field), ownField(next, field)];
    // A step may change a time's form, but only the stored counter is sure to be the one that others have read.
    const value: unknown =
      option === "bump" ? counterOf(!stored, was, given) : presentLike(given ?? was, adapter);
    if (value === undefined) {
      const needs =
        option === "bump"
          ? "a number that can be raised by one"
          : "a date, an ISO 8601 text or a number of seconds or milliseconds since 1970";
      throw new UnstorableValueError(
        formatPath([field]),
        `the option ${option} needs ${needs} there. Convert or remove the value in the database, or name another field.`,
      );
    }
    setField<unknown>(values, field, value);
  }
  return values;
}

function counterOf(isNew: boolean, was: unknown, given: unknown): unknown {
  if (isNew) return successorOf(given ?? 0) === undefined ? undefined : (given ?? 0);
  return successorOf(was ?? 0);
}

function successorOf(counter: unknown): unknown {
  if (typeof counter === "bigint") return counter + 1n;
  if (isLong(counter)) return counter.add("1");
  return typeof counter === "number" && Math.abs(counter) < Number.MAX_SAFE_INTEGER ? counter + 1 : undefined;
}

/** The present time, in the form of `example`. */
function presentLike(example: unknown, adapter: AdoptionAdapter): unknown {
  const now = new Date();
  if (example === undefined || example === null || isDate(example))
    return holdsDates(adapter) ? now : now.toISOString();
  if (typeof example === "string") return textLike(example, now);
  if (typeof example === "number") return Number.isFinite(example) ? epochLike(example, now) : undefined;
  if (typeof example !== "bigint" && !isLong(example)) return undefined;
  const old = BigInt(example.toString());
  const present = BigInt(epochLike(Number(old), now));
  return isLong(example) ? example.add(String(present - old)) : present;
}

function holdsDates({ values }: AdoptionAdapter): boolean {
  try {
    values.encode(new Date(0), (problem) => {
      throw new RangeError(problem);
    });
    return true;
  } catch {
    return false;
  }
}

/** Texts sort by time only while they have one layout. It is always UTC. */
function textLike(example: string, now: Date): string | undefined {
  const match = ISO_TIME.exec(example);
  if (!match) return undefined;
  const [, separator, fraction, zone = ""] = match;
  const [day, time = "", milliseconds = ""] = now.toISOString().split(/[T.Z]/);
  if (separator === undefined) return day;
  const digits = fraction ? `.${milliseconds.padEnd(fraction.length, "0").slice(0, fraction.length)}` : "";
  return `${day}${separator}${time}${digits}${zone.replace("-", "+").replace(/\d/g, "0")}`;
}

/** The size tells the unit: 1e11 is the year 5138 in seconds, and 1973 in milliseconds. */
function epochLike(example: number, now: Date): number {
  const milliseconds = now.getTime();
  if (example >= 1e14) return milliseconds * (example >= 1e17 ? 1e6 : 1e3);
  if (example >= 1e11 || example <= 0) return milliseconds;
  return Number.isInteger(example) ? Math.floor(milliseconds / 1000) : milliseconds / 1000;
}
