import { BSON } from "mongodb";
import { bsonTypeOf } from "./exact-bson.js";

// A string, ObjectId, integer or UUID is addressed by its usual text. Any _id is also addressed by its explicit
// text, a filter in canonical Extended JSON such as {"_id":{"$numberInt":"5"}}.

const EXPLICIT_START = '{"_id":';
const MAX_INT32 = 2 ** 31 - 1;

export function explicitKey(id: unknown): string {
  return BSON.EJSON.stringify({ _id: id }, { relaxed: false });
}

/** Ids of one kind never share a text. */
export function kindOf(id: unknown): string {
  const type = bsonTypeOf(id) ?? Object.prototype.toString.call(id);
  return ["Int32", "Long", "Double"].includes(type) ? "number" : type;
}

export function keyOf(id: unknown): string {
  const kind = kindOf(id);
  if (typeof id === "string") return id === "" || id.includes("\0") ? explicitKey(id) : id;
  if (kind === "ObjectId") return (id as BSON.ObjectId).toHexString();
  const isInteger = bsonTypeOf(id) === "Long" || (kind === "number" && Number.isSafeInteger(Number(id)));
  if (isInteger) return (id as BSON.Long).toString();
  const binary = id as BSON.Binary;
  const isUuid = kind === "Binary" && binary.sub_type === BSON.Binary.SUBTYPE_UUID && binary.length() === 16;
  return isUuid ? binary.toUUID().toHexString() : explicitKey(id);
}

/** The id other than a string that has this text, if there is one. */
export function typedIdOf(key: string): unknown {
  if (/^[\da-f]{24}$/.test(key)) return new BSON.ObjectId(key);
  if (/^[\da-f]{8}(-[\da-f]{4}){3}-[\da-f]{12}$/.test(key)) return new BSON.UUID(key);
  if (/^(0|-?[1-9]\d{0,18})$/.test(key) && BigInt.asIntN(64, BigInt(key)) === BigInt(key))
    return Math.abs(Number(key)) <= MAX_INT32 ? new BSON.Int32(Number(key)) : BSON.Long.fromString(key);
  if (!key.startsWith(EXPLICIT_START)) return undefined;
  try {
    const { _id: id } = BSON.EJSON.parse(key, { relaxed: false }) as { _id: unknown };
    // In a filter, these would be operators or a pattern instead of a value.
    const isValue = !Array.isArray(id) && bsonTypeOf(id) !== "BSONRegExp";
    const hasOperator = typeof id === "object" && Object.keys(id ?? {}).some((name) => name.startsWith("$"));
    return isValue && !hasOperator && explicitKey(id) === key ? id : undefined;
  } catch {
    return undefined;
  }
}

/** The _id of a new document that has none: of the kind that the collection's `known` ids have, if the key fits it. */
export function newIdOf(key: string, known: readonly unknown[]): unknown {
  const id = typedIdOf(key);
  if (id === undefined) return key;
  if (key.startsWith(EXPLICIT_START)) return id;
  if (known.length === 0) return kindOf(id) === "ObjectId" ? id : key;
  const model = known.find((other) => kindOf(other) === kindOf(id));
  if (model === undefined) return key;
  return bsonTypeOf(model) === "Long" ? BSON.Long.fromString(key) : id;
}
