import type { AttributeValue } from "@aws-sdk/client-dynamodb";
import { sum, utf8Length } from "../../kit/index.js";
import type { Item } from "../layout.js";
import { spellNumber, viewNumber } from "./numbers.js";

/**
 * A value as DynamoDB's protocol has it, with bytes in base64. Names and the members of sets are sorted, because
 * DynamoDB gives them in any order and an unchanged item must have the same JSON text.
 */
export type Typed =
  | { S: string }
  | { N: string }
  | { B: string }
  | { BOOL: boolean }
  | { NULL: true }
  | { SS: string[] }
  | { NS: string[] }
  | { BS: string[] }
  | { L: Typed[] }
  | { M: Attributes };

export type Attributes = Record<string, Typed>;

export function toBase64(bytes: Uint8Array): string {
  return Buffer.from(bytes).toString("base64");
}

export function fromBase64(text: string): Uint8Array {
  return new Uint8Array(Buffer.from(text, "base64"));
}

export function attributeOf(attributes: Attributes, name: string): Typed | undefined {
  return Object.hasOwn(attributes, name) ? attributes[name] : undefined;
}

export function isSame(a: Typed | undefined, b: Typed | undefined): boolean {
  return a === b || JSON.stringify(a) === JSON.stringify(b);
}

export function toAttributes(fields: (readonly [string, Typed])[]): Attributes {
  return Object.fromEntries(fields.toSorted(([a], [b]) => (a < b ? -1 : Number(a > b))));
}

function mapValues<A, B>(fields: Record<string, A>, convert: (value: A) => B): Record<string, B> {
  return Object.fromEntries(Object.entries(fields).map(([name, value]) => [name, convert(value)]));
}

export function fromItem(item: Item): Attributes {
  return toAttributes(Object.entries(item).map(([name, value]) => [name, fromValue(value)]));
}

function fromValue(value: AttributeValue): Typed {
  if (value.S !== undefined) return { S: value.S };
  if (value.N !== undefined) return { N: spellNumber(value.N) };
  if (value.B) return { B: toBase64(value.B) };
  if (value.BOOL !== undefined) return { BOOL: value.BOOL };
  if (value.NULL) return { NULL: true };
  if (value.SS) return { SS: value.SS.toSorted() };
  if (value.NS) return { NS: value.NS.map(spellNumber).sort() };
  if (value.BS) return { BS: value.BS.map(toBase64).sort() };
  if (value.L) return { L: value.L.map(fromValue) };
  if (value.M) return { M: fromItem(value.M) };
  throw new Error("DynamoDB sent a value of a type that Stopover does not know. Upgrade Stopover.");
}

export function toItem(attributes: Attributes): Item {
  return mapValues(attributes, toValue);
}

export function toValue(typed: Typed): AttributeValue {
  if ("B" in typed) return { B: fromBase64(typed.B) };
  if ("BS" in typed) return { BS: typed.BS.map(fromBase64) };
  if ("L" in typed) return { L: typed.L.map(toValue) };
  return "M" in typed ? { M: toItem(typed.M) } : typed;
}

/** What a document client with the default options gives. */
export function viewOf(typed: Typed): unknown {
  if ("S" in typed) return typed.S;
  if ("N" in typed) return viewNumber(typed.N);
  if ("B" in typed) return fromBase64(typed.B);
  if ("BOOL" in typed) return typed.BOOL;
  if ("SS" in typed) return new Set(typed.SS);
  if ("NS" in typed) return new Set(typed.NS.map(viewNumber));
  if ("BS" in typed) return new Set(typed.BS.map(fromBase64));
  if ("L" in typed) return typed.L.map(viewOf);
  return "M" in typed ? mapValues(typed.M, viewOf) : null;
}

/** No more than the bytes that DynamoDB counts, so that nothing that would fit is refused. */
export function leastSizeOf(typed: Typed): number {
  if ("S" in typed) return utf8Length(typed.S);
  if ("B" in typed) return Buffer.byteLength(typed.B, "base64");
  if ("SS" in typed) return sum(typed.SS.map(utf8Length));
  if ("NS" in typed) return typed.NS.length;
  if ("BS" in typed) return sum(typed.BS.map((B) => leastSizeOf({ B })));
  if ("L" in typed) return sum(typed.L.map(leastSizeOf));
  if (!("M" in typed)) return 1;
  return sum(Object.entries(typed.M).map(([name, value]) => utf8Length(name) + leastSizeOf(value)));
}

/** How many lists and maps lie within one another. */
export function depthOf(typed: Typed): number {
  const parts = "L" in typed ? typed.L : "M" in typed ? Object.values(typed.M) : undefined;
  return parts ? 1 + parts.reduce((deepest, part) => Math.max(deepest, depthOf(part)), 0) : 0;
}
