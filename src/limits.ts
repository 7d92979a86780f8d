import { InvalidArgumentError, LimitError } from "./errors.js";
import { describeValue, quote } from "./support/text.js";
import { exceedsBytes } from "./support/utf8.js";

/** The same on every engine, so that data can move between them. */
export const LIMITS = {
  keyBytes: 500,
  indexValueBytes: 500,
  indexNameBytes: 200,
  modelNameBytes: 64,
  /** Room for a model's name inside the name of a reserved collection. */
  collectionBytes: 100,
  indexesPerModel: 32,
  nesting: 100,
  documentBytes: 15 * 1024 * 1024,
} as const;

/** Starts the names of Stopover's own collections and locks. No model may use it. */
export const RESERVED_PREFIX = "__stopover";

/** Why `text` cannot be part of a database key, if it cannot. */
function flawOf(text: string, maxBytes: number): string | undefined {
  if (exceedsBytes(text, maxBytes)) return `is longer than ${maxBytes} bytes of UTF-8. Shorten or hash it.`;
  if (text.includes("\0")) return "contains a NUL character. Remove or encode it.";
  if (!text.isWellFormed())
    return "contains a lone surrogate, half of a character. Cut text between characters.";
  return undefined;
}

/** Refuses anything but a non-empty string that every database can store and order. */
export function assertName(what: string, name: unknown, maxBytes: number): asserts name is string {
  if (typeof name !== "string") {
    throw new InvalidArgumentError(`The ${what} must be a string, not ${describeValue(name)}.`);
  }
  if (name === "") throw new LimitError(`The ${what} is empty. It must have 1 to ${maxBytes} bytes.`);
  const flaw = flawOf(name, maxBytes);
  if (flaw) throw new LimitError(`The ${what} ${quote(name)} ${flaw}`);
}

export function assertKey(key: unknown): asserts key is string {
  assertName("key", key, LIMITS.keyBytes);
}

export function isValidKey(key: string): boolean {
  return key !== "" && flawOf(key, LIMITS.keyBytes) === undefined;
}

export function assertKeys(keys: unknown): asserts keys is readonly string[] {
  if (!Array.isArray(keys)) {
    throw new InvalidArgumentError(`The keys must be an array of strings, not ${describeValue(keys)}.`);
  }
  for (const key of keys) assertKey(key);
}

export function assertIndexName(name: unknown): asserts name is string {
  assertName("index name", name, LIMITS.indexNameBytes);
}

export function assertIndexValue(index: string, value: string): void {
  const flaw = flawOf(value, LIMITS.indexValueBytes);
  if (flaw) throw new LimitError(`The value for the index ${quote(index)} ${flaw}`);
}
