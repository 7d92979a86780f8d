import fc from "fast-check";

const TAGS = ["$date", "$bigint", "$bytes", "$buffer", "$$date", "$", "__proto__", '"$'];

/** Any value that a document may hold, with many that look like the encoding's own tags. */
export const { storable } = fc.letrec((tie) => ({
  storable: fc.oneof(
    { maxDepth: 4 },
    fc.constantFrom(null, true, "\0", "\ud800", ...TAGS),
    fc.string({ unit: "binary" }),
    fc.double({ noNaN: true, noDefaultInfinity: true }).map((number) => number + 0),
    fc.bigInt(),
    fc.date({ noInvalidDate: true }),
    fc.uint8Array(),
    fc.uint8Array().map((bytes) => Buffer.from(bytes)),
    fc.array(tie("storable"), { maxLength: 4 }),
    fc
      .array(fc.tuple(fc.oneof(fc.constantFrom(...TAGS), fc.string()), tie("storable")), { maxLength: 4 })
      .map((fields) => Object.fromEntries(fields)),
  ),
}));
