import fc from "fast-check";
import { expect, it } from "vitest";
import { losesDigits } from "../../src/engines/kit/adoption/digits.js";
import { rewrite } from "../../src/engines/kit/adoption/rewrite.js";
import { jsonValues } from "../../src/engines/postgres/adoption/json-text.js";
import { pairElements } from "../../src/support/pairing.js";

const values = jsonValues(() => false);
const rewritten = (typed: string, next: Record<string, unknown>) =>
  rewrite(values, { typed, view: JSON.parse(typed) }, next);

it("tells the numbers that a double cannot hold", () => {
  const exact = [
    "0",
    "-0.000000000000000000",
    "1.50000000000000000000",
    "1.23e40",
    "9007199254740992",
    "0.10000000000000001",
  ];
  const rounded = ["9007199254740993", "1e400", "1e-400", "0.1234567890123456789", "12345678901234567168"];
  expect([...exact, ...rounded].filter(losesDigits)).toEqual(rounded);
});

it("rewrites any document into any other", () => {
  const small = fc.letrec((tie) => ({
    value: fc.oneof(
      { maxDepth: 3 },
      fc.constantFrom(0, 1, 1.5, "a", '",]', null),
      fc.array(tie("value"), { maxLength: 4 }),
      tie("object"),
    ),
    object: fc.dictionary(fc.constantFrom("a", "id", "1", "__proto__"), tie("value"), {
      noNullPrototype: true,
    }),
  })).object;
  const property = fc.property(small, small, (before, after) => {
    expect(JSON.parse(rewritten(JSON.stringify(before, null, 1), after))).toEqual(
      JSON.parse(JSON.stringify(after)),
    );
  });
  fc.assert(property, { seed: 7, numRuns: 500 });
});

it("follows values that are swapped, and lends no form to a new one", () => {
  expect(rewritten('{"a":1.0,"b":2.00,"c":0.0}', { a: 2, b: 1, c: 0, d: 0 })).toBe(
    '{"a":2.00,"b":1.0,"c":0.0,"d":0}',
  );
});

it("refuses a value that contains itself", () => {
  const loop: Record<string, unknown> = {};
  loop.self = loop;
  expect(() => rewritten('{"gone":{}}', loop)).toThrow("levels deep");
});

it("pairs the elements of a long array that is reversed, and equal elements in their order", () => {
  const long = Array.from({ length: 2000 }, (_, n) => ({ n }));
  expect(pairElements(long, long.toReversed())).toEqual([...long.keys()].reverse());
  expect(pairElements(["b", "b", "a"], ["a", "b", "b"])).toEqual([1, 2, 0]);
});

it("does not pair by position once other elements have moved", () => {
  const pairs = pairElements([{ n: 1 }, { n: 2 }, { n: 3 }], [{ n: 3 }, { n: 20 }, { n: 10 }]);
  expect(pairs).toEqual([undefined, undefined, 0]);
});
