import type { BSON } from "mongodb";
import type { Bson } from "./client-bson.js";
import { bsonTypeOf } from "./exact-bson.js";

// A string, ObjectId, integer or UUID is addressed by its usual text. Any _id is also addressed by its explicit
// text, a filter in canonical Extended JSON such as {"_id":{"$numberInt":"5"}}. If two shards hold one _id, the
// shard key follows it in that filter.

const EXPLICIT_START = '{"_id":';
const MAX_INT32 = 2 ** 31 - 1;

export function explicitKey(bson: Bson, id: unknown, shardKey: readonly [string, unknown][] = []): string {
  const text = (value: unknown): string => bson.EJSON.stringify(value, { relaxed: false });
  // Not as one object, which would put a name such as "1" first.
  const rest = shardKey.map(([path, value]) => `,${JSON.stringify(path)}:${text(value)}`);
  return `${text({ _id: id }).slice(0, -1)}${rest.join("")}}`;
}

/** Ids of one kind never share a text. */
export function kindOf(id: unknown): string {
  const type = bsonTypeOf(id) ?? Object.prototype.toString.call(id);
  return ["Int32", "Long", "Double"].includes(type) ? "number" : type;
}

export function keyOf(bson: Bson, id: unknown): string {
  const kind = kindOf(id);
  if (typeof id === "string") return id === "" || id.includes("\0") ? explicitKey(bson, id) : id;
  if (kind === "ObjectId") return (id as BSON.ObjectId).toHexString();
  const isInteger = bsonTypeOf(id) === "Long" || (kind === "number" && Number.isSafeInteger(Number(id)));
  if (isInteger) return (id as BSON.Long).toString();
  const binary = id as BSON.Binary;
  const isUuid = kind === "Binary" && binary.sub_type === bson.Binary.SUBTYPE_UUID && binary.length() === 16;
  return isUuid ? binary.toUUID().toHexString() : explicitKey(bson, id);
}

/** The id other than a string that has this text, if there is one. */
export function typedIdOf(bson: Bson, key: string): unknown {
  if (/^[\da-f]{24}$/.test(key)) return new bson.ObjectId(key);
  if (/^[\da-f]{8}(-[\da-f]{4}){3}-[\da-f]{12}$/.test(key)) return new bson.UUID(key);
  if (/^(0|-?[1-9]\d{0,18})$/.test(key) && BigInt.asIntN(64, BigInt(key)) === BigInt(key))
    return Math.abs(Number(key)) <= MAX_INT32 ? new bson.Int32(Number(key)) : bson.Long.fromString(key);
  const id = explicitIdOf(bson, key);
  return id !== undefined && explicitKey(bson, id) === key ? id : undefined;
}

/** The id that an explicit key starts with. */
export function explicitIdOf(bson: Bson, key: string): unknown {
  if (!key.startsWith(EXPLICIT_START)) return undefined;
  try {
    const { _id: id } = bson.EJSON.parse(key, { relaxed: false }) as { _id: unknown };
    // In a filter, these would be operators or a pattern instead of a value.
    const isValue = !Array.isArray(id) && bsonTypeOf(id) !== "BSONRegExp";
    const hasOperator = typeof id === "object" && Object.keys(id ?? {}).some((name) => name.startsWith("$"));
    return isValue && !hasOperator ? id : undefined;
  } catch {
    return undefined;
  }
}

/** The _id of a new document that has none: of the kind that the collection's `known` ids have, if the key fits it. */
export function newIdOf(bson: Bson, key: string, known: readonly unknown[]): unknown {
  const id = typedIdOf(bson, key);
  if (id === undefined) return key;
  if (key.startsWith(EXPLICIT_START)) return id;
  if (known.length === 0) return kindOf(id) === "ObjectId" ? id : key;
  const model = known.find((other) => kindOf(other) === kindOf(id));
  if (model === undefined) return key;
  return bsonTypeOf(model) === "Long" ? bson.Long.fromString(key) : id;
}
