import fc from "fast-check";
import * as mongodb from "mongodb";
import { compileFunction } from "node:vm";
import { expect, it } from "vitest";
import { z } from "zod";
import { inferSchema } from "../../cli/init/infer.js";

type Fields = Record<string, unknown>;

/** The inferred source, once it has run with only the imports it asks for and has accepted every document. */
function infer(documents: Fields[]) {
  const { source, classes } = inferSchema(documents);
  const make = compileFunction(`return ${source}`, ["z", ...classes]) as (...imports: unknown[]) => z.ZodType;
  const schema = make(z, ...classes.map((name) => (mongodb as Fields)[name]));
  return { source, parsed: documents.map((doc) => schema.parse(doc)) };
}

const many = (length: number, make: (n: number) => Fields) => Array.from({ length }, (_, n) => make(n));

it("describes optional, nullable, mixed and nested fields, with how often each was seen", () => {
  const { source } = infer([
    { a: "x", b: null, c: 1, list: [{ n: 1 }, { n: 2, m: true }], tags: [] },
    { a: "y", b: 1, c: "1", list: [], tags: ["a", 1] },
    { a: "z", c: "2", list: [] },
  ]);
  expect(source).toBe(`z.object({
  a: z.string(), // 3 of 3
  b: z.number().nullable().optional(), // 2 of 3: null 1, number 1
  c: z.union([z.string(), z.number()]), // 3 of 3: string 2, number 1
  // 3 of 3
  list: z.array(z.object({
    n: z.number(), // 2 of 2
    m: z.boolean().optional(), // 1 of 2
  })),
  tags: z.array(z.union([z.string(), z.number()]) /* string 1, number 1 */).optional(), // 2 of 3
})`);
});

it("keeps the clients' own types whole, beside objects too", () => {
  const { ObjectId, Decimal128, Long, UUID, Binary, MinKey } = mongodb;
  const own = [new ObjectId(), new Decimal128("1.0"), Long.MAX_VALUE, new UUID(), new Binary(), new MinKey()];
  const others = [new Date(), new Date(NaN), /a/, NaN, -Infinity, 1n, new Uint8Array(1), new Set([1, 2n])];
  const documents = [{ a: 1 }, { a: 2 }, ...own, ...others].map((value) => ({ value }));
  const { source, parsed } = infer(documents);
  expect(parsed).toEqual(documents);
  expect(source).not.toContain("unknown");
});

it("keeps hostile names as text", () => {
  const names = ['"', "\\", "*/", "a\nb", "a\u2028b", "\u001b[2J", "\u202e", "${a}", "", "1a", "\ud800"];
  const hostile = Object.fromEntries(names.map((name) => [name, 1]));
  const { source, parsed } = infer([hostile, JSON.parse('{"__proto__":1,"constructor":1}') as Fields]);
  expect(parsed[0]).toEqual(hostile);
  expect(source).toMatch(/^[\n -~]*$/);
  expect(source).toContain('// "constructor" (1 of 2) is a name that zod cannot check');
});

it("takes an object whose names are data for a map", () => {
  const { source } = infer(many(50, (n) => ({ words: { [`w${n}`]: n }, seen: { "ada@example.com": true } })));
  expect(source).toContain("words: z.record(z.string(), z.number()),");
  expect(source).toContain("seen: z.record(z.string(), z.boolean()),");
});

it("stays small however wide or deep the documents are", () => {
  const fields = (count: number, value: unknown) =>
    Object.fromEntries(many(count, () => ({})).map((_, n) => [`f${n}`, value]));
  expect(infer(many(1000, (n) => ({ [`f${n}`]: n, id: n }))).source).toMatch(
    /\n {2}id: [^]*801 rarer fields/,
  );
  expect(infer([fields(30, fields(30, fields(30, 1)))]).source.split("\n").length).toBeLessThan(2500);
  const deep = many(90, () => ({})).reduce((inner) => ({ inner }));
  expect(infer([deep]).source.split("\n").length).toBeLessThan(50);
});

it("picks a version field that the data does not use", () => {
  expect(inferSchema([{ nested: { schemaVersion: 1 } }]).versionField).toBe("schemaVersion");
  expect(inferSchema([{ schemaVersion: 1 }, { stopoverVersion: null }]).versionField).toBe(
    "stopoverVersion2",
  );
});

it("accepts any documents that it was inferred from", () => {
  const key = fc.oneof(
    fc.constantFrom("a", "b", "1", "constructor", "toString", "__proto__", "_bsontype"),
    fc.string(),
  );
  const value = fc.anything({
    key,
    withDate: true,
    withBigInt: true,
    withSet: true,
    maxDepth: 2,
    maxKeys: 4,
  });
  const documents = fc.array(fc.dictionary(key, value, { maxKeys: 4 }), { minLength: 1, maxLength: 6 });
  fc.assert(
    fc.property(documents, (each) => void infer(each)),
    { seed: 7, numRuns: 100 },
  );
});
