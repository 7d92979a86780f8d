import { decodeBody, mayHaveTags } from "../kit/index.js";

/** A body is a sub-document where that gives the same text back, and otherwise the text itself. */
export type StoredBody = { doc: unknown } | { json: string };

type Container = Record<string, unknown>;

/** BSON takes up to 6.5 times the room of JSON (an array of digits), and a document may have 16 MB. */
const MAX_NATIVE_LENGTH = 2 * 1024 * 1024;
/** MongoDB allows 100 levels, which include those around the body. */
const MAX_NATIVE_DEPTH = 90;
/** Names that BSON cannot hold, or that the server or the client would act on. */
const SPECIAL_NAME = /^\$|\0|^_bsontype$/;

function fitsBson(value: unknown, depth: number): boolean {
  if (typeof value === "string") return value.isWellFormed();
  if (typeof value === "bigint") return BigInt.asIntN(64, value) === value;
  // The client reads all binary data back as a Buffer.
  if (value instanceof Uint8Array) return Buffer.isBuffer(value);
  if (typeof value !== "object" || value === null || value instanceof Date) return true;
  if (depth === MAX_NATIVE_DEPTH) return false;
  if (Array.isArray(value)) return value.every((item) => fitsBson(item, depth + 1));
  return Object.keys(value).every(
    (name) =>
      !SPECIAL_NAME.test(name) && name.isWellFormed() && fitsBson((value as Container)[name], depth + 1),
  );
}

/** Puts the kit's tags in the place of the values that JSON lacks. It changes `value`. */
function tag(value: unknown): unknown {
  if (typeof value === "bigint") return { $bigint: String(value) };
  if (typeof value !== "object" || value === null) return value;
  if (value instanceof Date) return { $date: value.toJSON() };
  if (Buffer.isBuffer(value)) return { $buffer: value.toString("base64") };
  const container = value as Container;
  for (const name of Object.keys(container)) {
    const item = container[name];
    if (typeof item === "object" || typeof item === "bigint") container[name] = tag(item);
  }
  return container;
}

export function storeBody(body: string): StoredBody {
  if (body.length > MAX_NATIVE_LENGTH) return { json: body };
  const doc = decodeBody(body);
  // Text with other spacing or digits than JSON.stringify writes would come back changed.
  const isExact = JSON.stringify(mayHaveTags(body) ? tag(decodeBody(body)) : doc) === body;
  return isExact && fitsBson(doc, 0) ? { doc } : { json: body };
}

/** At least the size of a stored body. */
export function bodyBound(body: string): number {
  return body.length * (body.length > MAX_NATIVE_LENGTH ? 3 : 7);
}

export function bodyText(stored: StoredBody): string {
  return "json" in stored ? stored.json : JSON.stringify(tag(stored.doc));
}
