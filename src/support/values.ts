import { LimitError } from "../errors.js";
import { LIMITS } from "../limits.js";
import { ownField, setField } from "./collections.js";

export type Fields = Record<string, unknown>;

/** More values than this cannot fit in a document, so a walk over shared references stops here. */
export const MAX_VALUES = LIMITS.documentBytes / 2;

// These three also hold for values from another realm, such as a test runner's sandbox.

export function isPlainObject(value: unknown): value is Fields {
  if (typeof value !== "object" || value === null) return false;
  const prototype: unknown = Object.getPrototypeOf(value);
  return prototype === Object.prototype || prototype === null || Object.getPrototypeOf(prototype) === null;
}

export function isDate(value: unknown): value is Date {
  return Object.prototype.toString.call(value) === "[object Date]";
}

export function isBytes(value: unknown): value is Uint8Array {
  return Object.prototype.toString.call(value) === "[object Uint8Array]";
}

/**
 * The path of the first difference, or `undefined` if the two are equal. Equal ignores key order, `undefined`
 * properties, the sign of zero, and Buffer versus Uint8Array.
 */
export function findDifference(a: unknown, b: unknown, depth = 0): PropertyKey[] | undefined {
  if (a === b || Object.is(a, b)) return undefined;
  if (typeof a !== "object" || typeof b !== "object" || depth > LIMITS.nesting) return [];
  if (isPlainObject(a) && isPlainObject(b)) {
    for (const field of Object.keys(a)) {
      const difference = findDifference(a[field], ownField(b, field), depth + 1);
      if (difference) return [field, ...difference];
    }
    const extra = Object.keys(b).find((field) => b[field] !== undefined && !Object.hasOwn(a, field));
    return extra === undefined ? undefined : [extra];
  }
  if (Array.isArray(a) && Array.isArray(b)) {
    if (a.length !== b.length) return [];
    for (let position = 0; position < a.length; position++) {
      const difference = findDifference(a[position], b[position], depth + 1);
      if (difference) return [position, ...difference];
    }
    return undefined;
  }
  return a !== null && b !== null && isSameInstance(a, b, depth) ? undefined : [];
}

/** How many containers `isPlainCopy` looks at before it gives up, as it must on a cycle. */
const MAX_GLANCED = 1000;

/**
 * A quick look for the usual case: `copy` equals `source`, and is made of plain objects, arrays and values other
 * than `undefined`. `false` proves nothing.
 */
export function isPlainCopy(source: unknown, copy: unknown): boolean {
  return glance(source, copy, MAX_GLANCED) >= 0;
}

/** What is left of the budget, or -1. */
function glance(source: unknown, copy: unknown, budget: number): number {
  if (typeof copy !== "object" || copy === null) return copy === source && copy !== undefined ? budget : -1;
  let left = budget - 1;
  if (Array.isArray(copy)) {
    if (!Array.isArray(source) || source.length !== copy.length) return -1;
    for (let at = 0; at < copy.length && left >= 0; at++) left = glance(source[at], copy[at], left);
    return left;
  }
  if (!isPlainObject(copy) || !isPlainObject(source)) return isDate(copy) && copy === source ? left : -1;
  const fields = Object.keys(source);
  if (fields.length !== Object.keys(copy).length) return -1;
  for (const field of fields) {
    if (left < 0 || !Object.hasOwn(copy, field)) return -1;
    left = glance(source[field], copy[field], left);
  }
  return left;
}

/** Beside dates and bytes, adopted documents hold their client's own classes: ObjectId, Decimal128, Set. */
function isSameInstance(a: object, b: object, depth: number): boolean {
  if (isDate(a)) return isDate(b) && Object.is(a.getTime(), b.getTime());
  if (isBytes(a)) return isBytes(b) && a.length === b.length && a.every((byte, at) => byte === b[at]);
  if (Object.getPrototypeOf(a) !== Object.getPrototypeOf(b)) return false;
  if (a instanceof Set && b instanceof Set) {
    const rest = (set: Set<unknown>, other: Set<unknown>): unknown[] =>
      [...set].filter((item) => !other.has(item));
    return !findDifference(rest(a, b), rest(b, a), depth + 1);
  }
  if (a instanceof RegExp && b instanceof RegExp) return a.source === b.source && a.flags === b.flags;
  const { equals } = a as { equals?: unknown };
  if (typeof equals === "function") return equals.call(a, b) === true;
  // With no fields to go by, only MinKey and MaxKey are known to be equal.
  return (Object.keys(a).length > 0 || "_bsontype" in a) && !findDifference({ ...a }, { ...b }, depth + 1);
}

/** A copy that a step may change. Unlike `structuredClone`, it leaves a client's own value classes as they are. */
export function copyOf<T>(value: T): T {
  let budget = MAX_VALUES;
  const copy = (current: unknown, depth: number): unknown => {
    if (depth > LIMITS.nesting) budget = 0;
    if (typeof current !== "object" || --budget <= 0) return current;
    if (Array.isArray(current)) return current.map((item) => copy(item, depth + 1));
    if (!isPlainObject(current))
      return isDate(current) ? new Date(current) : current instanceof Set ? new Set(current) : current;
    const fields: Fields = {};
    for (const field of Object.keys(current)) setField(fields, field, copy(current[field], depth + 1));
    return fields;
  };
  return copy(value, 0) as T;
}

/** `value` as it will read back: the same object unless it has `undefined` properties at some depth. */
export function withoutUndefined<T>(value: T): T {
  let budget = MAX_VALUES;
  const visit = (current: unknown, depth: number): unknown => {
    if (typeof current !== "object" || current === null) return current;
    // Past a limit the engine refuses the document, with the field named.
    if (depth > LIMITS.nesting) budget = 0;
    if (budget <= 0) return current;
    if (Array.isArray(current)) {
      budget -= current.length;
      let copy: unknown[] | undefined;
      for (let position = 0; position < current.length && budget > 0; position++) {
        const item: unknown = current[position];
        const cleaned = visit(item, depth + 1);
        if (!Object.is(cleaned, item)) (copy ??= current.slice())[position] = cleaned;
      }
      return copy ?? current;
    }
    if (!isPlainObject(current)) return current;
    let copy: Fields | undefined;
    for (const field of Object.keys(current)) {
      budget--;
      const item = current[field];
      const cleaned = visit(item, depth + 1);
      if (item === undefined) Reflect.deleteProperty((copy ??= { ...current }), field);
      else if (!Object.is(cleaned, item)) setField((copy ??= { ...current }), field, cleaned);
    }
    return copy ?? current;
  };
  return visit(value, 1) as T;
}

/** A bigint as text. One far longer than `maxBytes` is refused first, because writing it out can take minutes. */
export function digitsOf(value: bigint, maxBytes: number): string {
  if (BigInt.asIntN(Math.min(4 * maxBytes, Number.MAX_SAFE_INTEGER), value) === value)
    return value.toString();
  throw new LimitError(`A bigint has more than ${maxBytes} digits, the limit here. Store a shorter one.`);
}

/** A field's value as an index holds it, or `undefined` for a value that has no such form. */
export function toIndexText(value: unknown): string | undefined {
  if (typeof value === "string") return value;
  if (typeof value === "number" || typeof value === "boolean") return String(value);
  if (typeof value === "bigint") return digitsOf(value, LIMITS.indexValueBytes);
  return isDate(value) && !Number.isNaN(value.getTime()) ? value.toISOString() : undefined;
}
