import { formatPath, UnstorableValueError } from "../../kit/adoption/index.js";
import type { Bson } from "./client-bson.js";

// The typed form of a value is one that the client serialises to the very bytes that were read: Int32, Double and
// Long for numbers, and a Map for a document whose fields a plain object would reorder or the client would act on.

type Path = readonly (string | number)[];

/** One field of a document. `value` is its bytes, without the type and the name. */
interface Element {
  type: number;
  name: string;
  value: Buffer;
}

const BSONType = {
  ...{ double: 1, string: 2, object: 3, array: 4, binData: 5, undefined: 6, objectId: 7, bool: 8, date: 9 },
  ...{ null: 10, regex: 11, dbPointer: 12, javascript: 13, symbol: 14, int: 16, timestamp: 17, long: 18 },
  ...{ decimal: 19, maxKey: 0x7f, minKey: 0xff },
};
const TYPED = { promoteValues: false, promoteLongs: false, bsonRegExp: true, validation: { utf8: false } };

/** By type. Every type that is missing here or below starts with its whole size. */
const FIXED_SIZES: Partial<Record<number, number>> = {
  ...{
    [BSONType.undefined]: 0,
    [BSONType.null]: 0,
    [BSONType.maxKey]: 0,
    [BSONType.minKey]: 0,
    [BSONType.bool]: 1,
  },
  ...{
    [BSONType.int]: 4,
    [BSONType.double]: 8,
    [BSONType.date]: 8,
    [BSONType.timestamp]: 8,
    [BSONType.long]: 8,
  },
  ...{ [BSONType.objectId]: 12, [BSONType.decimal]: 16 },
};
/** What a value has beyond the size that it starts with. */
const EXTRA_SIZES: Partial<Record<number, number>> = {
  ...{ [BSONType.string]: 4, [BSONType.javascript]: 4, [BSONType.symbol]: 4 },
  ...{ [BSONType.binData]: 5, [BSONType.dbPointer]: 16 },
};

export function serialize(bson: Bson, doc: object): Buffer {
  const bytes = bson.serialize(doc);
  return Buffer.from(bytes.buffer, bytes.byteOffset, bytes.byteLength);
}

function* elementsOf(doc: Buffer): Generator<Element> {
  for (let at = 4; at < doc.length - 1;) {
    const type = doc[at] as number;
    const start = doc.indexOf(0, at + 1) + 1;
    const end =
      type === BSONType.regex
        ? doc.indexOf(0, doc.indexOf(0, start) + 1) + 1
        : start + (FIXED_SIZES[type] ?? doc.readUInt32LE(start) + (EXTRA_SIZES[type] ?? 0));
    if (start <= at || end < start) throw new RangeError("This is not a BSON document.");
    yield { type, name: doc.toString("utf8", at + 1, start - 1), value: doc.subarray(start, end) };
    at = end;
  }
}

function parseElement(bson: Bson, { type, value }: Element, path: Path): unknown {
  if (type === BSONType.object) return parseFields(bson, value, path);
  if (type === BSONType.array)
    return Array.from(elementsOf(value), (element, place) => parseElement(bson, element, [...path, place]));
  // The usual ids.
  if (type === BSONType.string) return value.toString("utf8", 4, value.length - 1);
  if (type === BSONType.objectId) return new bson.ObjectId(value.toString("hex"));
  if (type === BSONType.date) {
    // BSON has dates beyond those of JavaScript, and the client asks only for this.
    const time = Number(value.readBigInt64LE());
    return Math.abs(time) <= 8.64e15 ? new Date(time) : Object.assign(new Date(0), { getTime: () => time });
  }
  const alone = Buffer.concat([Buffer.from([0, 0, 0, 0, type, 0x76, 0]), value, Buffer.from([0])]);
  alone.writeInt32LE(alone.length);
  return bson.deserialize(alone, TYPED).v;
}

function parseFields(bson: Bson, doc: Buffer, path: Path): Map<string, unknown> {
  return new Map(
    Array.from(elementsOf(doc), (field) => [field.name, parseElement(bson, field, [...path, field.name])]),
  );
}

/** The path of the first value that two documents do not share. */
function firstDifference(a: Buffer, b: Buffer): Path {
  const others = elementsOf(b);
  for (const { type, name, value } of elementsOf(a)) {
    const other = others.next().value as Element | undefined;
    if (other?.type !== type || other.name !== name) return [name];
    if (value.equals(other.value)) continue;
    const isContainer = type === BSONType.object || type === BSONType.array;
    return isContainer ? [name, ...firstDifference(value, other.value)] : [name];
  }
  return [];
}

/** A document in its typed form. */
export function parseExactly(bson: Bson, doc: Buffer): object {
  try {
    const plain = bson.deserialize(doc, TYPED);
    if (serialize(bson, plain).equals(doc) && !("_bsontype" in plain)) return plain;
  } catch {
    // A field called _bsontype, for one.
  }
  const fields = parseFields(bson, doc, []);
  const again = serialize(bson, fields);
  if (again.equals(doc)) return fields;
  throw new UnstorableValueError(
    formatPath(firstDifference(doc, again)),
    "it is a repeated field, invalid UTF-8 or a deprecated type (undefined, DBPointer), which the client cannot send, so no write can be conditional on it. Correct it in the database.",
  );
}

/** One top-level field in its typed form, without parsing the rest. */
export function parseField(bson: Bson, doc: Buffer, name: string): unknown {
  for (const element of elementsOf(doc))
    if (element.name === name) return parseElement(bson, element, [name]);
  return undefined;
}

export function fieldsOf(doc: unknown): [string, unknown][] {
  return doc instanceof Map ? [...(doc as Map<string, unknown>)] : Object.entries(doc as object);
}

/** The client's name for the class of a typed value, such as `Long`. */
export function bsonTypeOf(value: unknown): string | undefined {
  return (value as { _bsontype?: string } | null | undefined)?._bsontype;
}
