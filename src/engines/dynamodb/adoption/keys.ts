import { compareUtf8, quote } from "../../kit/index.js";
import { compareNumbers, fitsDynamoDb, spellNumber } from "./numbers.js";
import { attributeOf, type Attributes, fromBase64, leastSizeOf, toBase64, type Typed } from "./typed.js";

// A string's text is itself, a number's is its plain decimal form, and that of bytes is base64. A table with only a
// partition key uses that text as the key. One with a sort key too uses both in a JSON array: ["user#1","42"].

export interface KeyAttribute {
  name: string;
  type: "S" | "N" | "B";
}

/** The partition key, and the sort key if there is one. */
export type KeySchema = readonly [KeyAttribute] | readonly [KeyAttribute, KeyAttribute];

export const MAX_KEY_BYTES = [2048, 1024] as const;
const TYPE_NAMES = { S: "a string", N: "a plain decimal number", B: "base64" };

export function scalarOf(type: KeyAttribute["type"], text: string): Typed {
  return { [type]: text } as Typed;
}

/** Of a string, a number or bytes. */
export function textOf(scalar: Typed): string {
  return Object.values(scalar)[0] as string;
}

/** In the order of a sort key. */
export function compareTexts(type: KeyAttribute["type"], a: string, b: string): number {
  if (type === "S") return compareUtf8(a, b);
  return type === "N" ? compareNumbers(a, b) : Buffer.compare(fromBase64(a), fromBase64(b));
}

export function keyTextOf(schema: KeySchema, item: Attributes): string {
  const texts = schema.map(({ name }) => textOf(attributeOf(item, name) as Typed));
  return schema.length === 1 ? (texts[0] as string) : JSON.stringify(texts);
}

/** Whether this is the one text of a value that a key of this type can have. */
export function isKeyPart(type: KeyAttribute["type"], text: unknown, maxBytes: number): text is string {
  if (typeof text !== "string" || text === "" || leastSizeOf(scalarOf(type, text)) > maxBytes) return false;
  if (type === "S") return text.isWellFormed();
  return type === "N"
    ? fitsDynamoDb(text) && spellNumber(text) === text
    : toBase64(fromBase64(text)) === text;
}

function partsOf(text: string): unknown[] {
  try {
    const parts: unknown = JSON.parse(text);
    return Array.isArray(parts) && JSON.stringify(parts) === text ? parts : [];
  } catch {
    return [];
  }
}

/** The key attributes, or `undefined` if no item can have this text. */
export function parseKey(schema: KeySchema, text: string): Attributes | undefined {
  const parts = schema.length === 1 ? [text] : partsOf(text);
  const isKey =
    parts.length === schema.length &&
    schema.every(({ type }, place) => isKeyPart(type, parts[place], MAX_KEY_BYTES[place] as number));
  if (!isKey) return undefined;
  return Object.fromEntries(
    schema.map(({ name, type }, place) => [name, scalarOf(type, parts[place] as string)]),
  );
}

export function describeKeyText(schema: KeySchema): string {
  const parts = schema.map(({ name, type }) => `${quote(name)} as ${TYPE_NAMES[type]}`).join(" and ");
  return schema.length === 1 ? parts : `JSON.stringify of an array of two strings: ${parts}`;
}
