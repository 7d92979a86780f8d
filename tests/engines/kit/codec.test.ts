import fc from "fast-check";
import { expect, it } from "vitest";
import { decodeBody, encodeBody } from "../../../src/engines/kit/codec.js";
import { storable } from "../../support/storable.js";

const MAX = 1_000_000;

it("reads back any storable value, from text that any database can hold, at exactly its size", () => {
  const property = fc.property(storable, (doc) => {
    const body = encodeBody(doc, MAX);
    expect(body.isWellFormed() && !body.includes("\0")).toBe(true);
    expect(decodeBody(body)).toEqual(doc);
    expect(encodeBody(doc, Buffer.byteLength(body))).toBe(body);
    expect(() => encodeBody(doc, Buffer.byteLength(body) - 1)).toThrow("larger than");
  });
  fc.assert(property, { seed: 1, numRuns: 2000 });
});

it("keeps the stored format", () => {
  const doc = { d: new Date(0), n: 5n, b: new Uint8Array([1]), f: Buffer.from([1]), $x: 1, u: undefined };
  expect(encodeBody(doc, MAX)).toBe(
    '{"d":{"$date":"1970-01-01T00:00:00.000Z"},"n":{"$bigint":"5"},"b":{"$bytes":"AQ=="},"f":{"$buffer":"AQ=="},"$$x":1}',
  );
});

const cyclic: unknown[] = [];
cyclic.push(cyclic);

it.each([
  ["a class instance", new (class Money {})(), "an instance of Money"],
  ["a symbol key", { [Symbol("s")]: 1 }, "symbol key"],
  ["a toJSON method", { toJSON: () => 1 }, "a function"],
  ["a huge sparse array", new Array(2 ** 32 - 1), "undefined"],
  ["an array with a property", Object.assign([1], { extra: 1 }), "named properties"],
  ["a cycle", cyclic, "contains it"],
])("refuses %s, with its path", (_, bad, problem) => {
  const encode = () => encodeBody({ items: [{ "a b": bad }] }, MAX);
  expect(encode).toThrow('items[0]["a b"]');
  expect(encode).toThrow(problem);
});

it.each([
  ["numbers", 1, MAX],
  ["strings", "x".repeat(1000), MAX / 1000],
  ["dates", new Date(0), MAX / 24],
  ["bigints", 10n ** 1000n, MAX / 1000],
  ["bytes", new Uint8Array(1000), MAX / 1000],
])("stops at the size limit in shared references to 2^60 %s", (_, leaf, maxVisits) => {
  let visits = 0;
  let doc: unknown = {
    get leaf() {
      if (++visits > maxVisits) throw new Error("read too far");
      return leaf;
    },
  };
  for (let level = 0; level < 60; level++) doc = [doc, doc];
  expect(() => encodeBody(doc, MAX)).toThrow("larger than");
});
