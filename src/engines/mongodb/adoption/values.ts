import type { BSON } from "mongodb";
import {
  describeValue,
  findDifference,
  isDate,
  LimitError,
  type Refuse,
  type TypedValues,
} from "../../kit/adoption/index.js";
import type { MongoDatabase } from "../client.js";
import type { Bson } from "./client-bson.js";
import { bsonTypeOf, fieldsOf, serialize } from "./exact-bson.js";

export const MAX_DOCUMENT_BYTES = 16 * 1024 * 1024;

export function tooLarge(): LimitError {
  return new LimitError("The document is too large for MongoDB. Split it, or keep large values elsewhere.");
}

/** Past its own buffer, which is a little larger than any document, the client throws or cuts the value short. */
export function sizeOf(bson: Bson, doc: object): number {
  try {
    return serialize(bson, doc).length;
  } catch (error) {
    if ((error as Error).name === "RangeError") return Infinity;
    throw error;
  }
}

/** Decodes documents as the user's own client does, so that schemas see the types that the application sees. */
export function viewerOf(bson: Bson, database: MongoDatabase): (doc: Buffer) => Record<string, unknown> {
  const { promoteLongs, promoteBuffers, useBigInt64, bsonRegExp } =
    (database as { bsonOptions?: BSON.DeserializeOptions }).bsonOptions ?? {};
  const options = { promoteLongs, promoteBuffers, useBigInt64, bsonRegExp };
  return (doc) => {
    try {
      return bson.deserialize(doc, options);
    } catch {
      // A pattern that JavaScript cannot compile, or invalid UTF-8, must not fail the whole page.
      return bson.deserialize(doc, { ...options, bsonRegExp: true, validation: { utf8: false } });
    }
  };
}

/** `client` is first asked after the check, which finds the client's BSON. */
export function bsonValues(
  client: () => { bson: Bson; view: ReturnType<typeof viewerOf> },
): TypedValues<unknown> {
  const checkText = (text: string, refuse: Refuse): void => {
    if (!text.isWellFormed())
      refuse("it has a lone surrogate, half of a character. Cut text between characters.");
  };
  return {
    fieldsOf,
    elementsOf: (array) => array as unknown[],
    object: (fields) => new Map(fields),
    array: (elements) => elements,
    identify: (value) => serialize(client().bson, { value }).toString("latin1"),
    checkName(name, refuse) {
      checkText(name, refuse);
      if (name.includes("\0")) refuse("its name has a NUL character. Remove or encode it.");
    },
    encode(value, refuse, replaced) {
      if (typeof value === "string") checkText(value, refuse);
      if (typeof value === "string" || typeof value === "boolean" || value === null) return value;
      const { bson, view } = client();
      if (typeof value === "number") {
        // Programs in typed languages count on a field's type.
        if (bsonTypeOf(replaced) === "Double") return new bson.Double(value);
        const staysLong = bsonTypeOf(replaced) === "Long" && Number.isSafeInteger(value);
        const long = staysLong ? bson.Long.fromNumber(value) : undefined;
        return long && view(serialize(bson, { long })).long === value ? long : value;
      }
      const found = typeof value === "bigint" ? "a bigint" : describeValue(value);
      if (value === undefined || (isDate(value) && Number.isNaN(value.getTime())))
        return refuse(`it is ${found}, which MongoDB cannot hold.`);
      let back: unknown;
      try {
        back = view(serialize(bson, { value })).value;
      } catch (error) {
        if ((error as Error).name === "RangeError") throw tooLarge();
        return refuse(
          `it is ${found}, which the client cannot serialise. Use the classes of the package that made the client, such as mongoose.Types.`,
        );
      }
      if (!findDifference(value, back) || (bsonTypeOf(value) ?? "") === bsonTypeOf(back)) return value;
      const read = typeof back === "object" || back === undefined ? describeValue(back) : `a ${typeof back}`;
      return refuse(`it is ${found}, but the client would read it back as ${read}. Store that instead.`);
    },
  };
}
