import { fromUint8Array, toUint8Array } from "js-base64";
import { LimitError, UnstorableValueError } from "../../errors.js";
import { LIMITS } from "../../limits.js";
import { setField } from "../../support/collections.js";
import { formatPath } from "../../support/text.js";
import { exceedsBytes } from "../../support/utf8.js";
import { digitsOf, type Fields, isBytes, isDate, isPlainObject } from "../../support/values.js";

// A body is JSON. What JSON lacks is an object with one tag: $date, $bigint, $bytes or $buffer.
// A field of the user's own that starts with $ gets one more, so it is never taken for a tag.

const nodeBuffer = (globalThis as { Buffer?: typeof Buffer }).Buffer;

const STORABLE = "Documents hold JSON values, Date, bigint and Uint8Array.";

function tooLarge(maxBytes: number): LimitError {
  return new LimitError(
    `The document is larger than this engine's limit of ${maxBytes} bytes. Split it, or keep large values elsewhere.`,
  );
}

// eslint-disable-next-line no-control-regex
const LONG_ESCAPE = /[\0-\x07\x0b\x0e-\x1f]|\p{Surrogate}/gu;

/** JSON takes six characters for most control characters, and for a lone surrogate. */
function leastLengthOf(text: string): number {
  let length = text.length + 1;
  while (LONG_ESCAPE.test(text)) length += 5;
  return length;
}

/** Checks a value and makes it fit for `JSON.stringify`, copying only the parts that must change. */
class Encoder {
  readonly #path: PropertyKey[] = [];
  readonly #parents: object[] = [];
  /** A lower bound of the size so far, so that a huge value is refused before it is copied. */
  #bytes = 0;

  constructor(private readonly maxBytes: number) {}

  encode(value: unknown): unknown {
    this.#spend(typeof value === "string" ? leastLengthOf(value) : 1);
    if (typeof value === "string" || typeof value === "boolean" || value === null) return value;
    if (typeof value === "number") return Number.isFinite(value) ? value : this.#refuse(String(value));
    if (typeof value === "bigint") return this.#tag("$bigint", digitsOf(value, this.maxBytes));
    if (typeof value !== "object")
      return this.#refuse(value === undefined ? "undefined" : `a ${typeof value}`);
    if (Array.isArray(value) || isPlainObject(value)) return this.#encodeContainer(value);
    if (isDate(value)) {
      return Number.isNaN(value.getTime())
        ? this.#refuse("an invalid Date")
        : this.#tag("$date", value.toISOString());
    }
    if (isBytes(value)) {
      if (value.length > this.maxBytes) throw tooLarge(this.maxBytes);
      return this.#tag(nodeBuffer?.isBuffer(value) ? "$buffer" : "$bytes", fromUint8Array(value));
    }
    return this.#refuse(
      `an instance of ${(value.constructor as { name?: string } | undefined)?.name ?? "a class"}`,
    );
  }

  #tag(tag: string, text: string): Fields {
    this.#spend(tag.length + text.length + '"":""'.length);
    return { [tag]: text };
  }

  #encodeContainer(value: unknown[] | Fields): unknown {
    if (this.#parents.includes(value)) this.#refuse("a reference to an object that contains it");
    if (this.#parents.push(value) > LIMITS.nesting) {
      throw new LimitError(
        `${formatPath(this.#path)} is nested more than ${LIMITS.nesting} levels deep. Flatten it.`,
      );
    }
    const encoded = Array.isArray(value) ? this.#encodeArray(value) : this.#encodeObject(value);
    this.#parents.pop();
    return encoded;
  }

  #encodeArray(array: unknown[]): unknown[] {
    let copy: unknown[] | undefined;
    for (let position = 0; position < array.length; position++) {
      const encoded = this.#encodeAt(position, array[position]);
      if (encoded !== array[position]) (copy ??= Array.from(array))[position] = encoded;
    }
    if (Object.keys(array).length !== array.length) this.#refuse("an array with named properties");
    return copy ?? array;
  }

  #encodeObject(object: Fields): Fields {
    for (const symbol of Object.getOwnPropertySymbols(object)) {
      if (Object.prototype.propertyIsEnumerable.call(object, symbol))
        this.#refuse("an object with a symbol key");
    }
    const fields = Object.keys(object);
    let copy: Fields | undefined;
    for (let position = 0; position < fields.length; position++) {
      const field = fields[position] as string;
      const value = object[field];
      if (value === undefined) continue;
      this.#spend(field.length);
      const encoded = this.#encodeAt(field, value);
      const isTagLike = field.startsWith("$");
      if (!copy && (isTagLike || encoded !== value)) {
        copy = Object.fromEntries(fields.slice(0, position).map((earlier) => [earlier, object[earlier]]));
      }
      if (copy) setField(copy, isTagLike ? `$${field}` : field, encoded);
    }
    return copy ?? object;
  }

  #encodeAt(segment: PropertyKey, value: unknown): unknown {
    this.#path.push(segment);
    const encoded = this.encode(value);
    this.#path.pop();
    return encoded;
  }

  #spend(bytes: number): void {
    this.#bytes += bytes;
    if (this.#bytes > this.maxBytes) throw tooLarge(this.maxBytes);
  }

  #refuse(what: string): never {
    throw new UnstorableValueError(formatPath(this.#path), `it is ${what}. ${STORABLE}`);
  }
}

/** Most documents are plain JSON, and within these bounds. The others take the `Encoder`. */
const QUICK_BYTES = 100_000;
const QUICK_NESTING = 10;

/** What is left of `bytes` after a value that `JSON.stringify` takes as it is, and otherwise a negative number. */
function weighJson(value: unknown, bytes: number, nesting: number): number {
  if (typeof value === "string") return bytes - value.length - 1;
  if (typeof value === "boolean" || value === null || Number.isFinite(value)) return bytes - 1;
  if (nesting === 0) return -1;
  let left = bytes - 1;
  if (Array.isArray(value)) {
    for (let at = 0; at < value.length && left >= 0; at++) left = weighJson(value[at], left, nesting - 1);
    return left >= 0 && Object.keys(value).length === value.length ? left : -1;
  }
  if (!isPlainObject(value) || Object.getOwnPropertySymbols(value).length > 0) return -1;
  for (const field in value) {
    if (left < 0 || field.startsWith("$")) return -1;
    left = weighJson(value[field], left - field.length, nesting - 1);
  }
  return left;
}

/** A document as JSON text. Refuses, with the field named, whatever would not read back equal. */
export function encodeBody(doc: unknown, maxBytes: number): string {
  const isJson = weighJson(doc, Math.min(maxBytes, QUICK_BYTES), QUICK_NESTING) >= 0;
  return checkSize(JSON.stringify(isJson ? doc : new Encoder(maxBytes).encode(doc)), maxBytes);
}

export function checkSize(body: string, maxBytes: number): string {
  if (exceedsBytes(body, maxBytes)) throw tooLarge(maxBytes);
  return body;
}

export function decodeBody(body: string): unknown {
  const parsed: unknown = JSON.parse(body);
  return mayHaveTags(body) ? revive(parsed) : parsed;
}

export function mayHaveTags(body: string): boolean {
  // JSON is full of quotes, so the search for the pair is much slower.
  return body.includes("$") && body.includes('"$');
}

function revive(value: unknown): unknown {
  if (typeof value !== "object" || value === null) return value;
  if (Array.isArray(value)) return value.map(revive);
  const { $date, $bigint, $bytes, $buffer } = value as Partial<Record<string, string>>;
  if ($date !== undefined) return new Date($date);
  if ($bigint !== undefined) return BigInt($bigint);
  if ($bytes !== undefined) return toUint8Array($bytes);
  if ($buffer !== undefined) return nodeBuffer ? nodeBuffer.from($buffer, "base64") : toUint8Array($buffer);
  const revived: Fields = {};
  for (const [field, item] of Object.entries(value)) {
    setField(revived, field.startsWith("$") ? field.slice(1) : field, revive(item));
  }
  return revived;
}
