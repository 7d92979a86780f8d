import fc from "fast-check";
import { describe, expect, it } from "vitest";
import { z } from "zod";
import { encodeNumericIndexValue, model } from "../../src/index.js";
import { refusal, untyped } from "./fixtures.js";

const base = model("thing").schema(1, z.object({ value: z.unknown(), group: z.string().optional() }));

describe("index values", () => {
  const byField = base.index({ name: "i", value: "value" }).build();
  const byFunction = base.index({ name: "i", value: ({ value }) => untyped(value) }).build();

  describe.each([
    ["field", byField],
    ["function", byFunction],
  ])("of a %s", (_, Thing) => {
    it.each([
      ["text", "text"],
      ["", ""],
      [0, "0"],
      [-1.5, "-1.5"],
      [false, "false"],
      [12n, "12"],
      [new Date(0), "1970-01-01T00:00:00.000Z"],
      ["é".repeat(250), "é".repeat(250)],
    ])("are text (%#)", (value, text) => {
      expect(Thing.resolveIndexKeys({ value })).toEqual({ i: text });
    });

    it.each([null, undefined])("make no entry for %s", (value) => {
      expect(Thing.resolveIndexKeys({ value })).toStrictEqual({});
    });

    it.each([
      ["UNSTORABLE_VALUE", "an object", {}],
      ["UNSTORABLE_VALUE", "an array", ["a"]],
      ["UNSTORABLE_VALUE", "an invalid Date", new Date(NaN)],
      ["UNSTORABLE_VALUE", "an instance of Promise", Promise.resolve("a")],
      ["LIMIT_EXCEEDED", "longer than 500 bytes", "é".repeat(251)],
      ["LIMIT_EXCEEDED", "NUL", "a\0"],
      ["LIMIT_EXCEEDED", "lone surrogate", "\ud83d"],
    ])("are refused with %s: %s", (code, message, value) => {
      expect(() => Thing.resolveIndexKeys({ value })).toThrow(refusal(code, message));
    });
  });
});

describe("a dynamic index", () => {
  const Thing = base
    .index({ name: "fixed", value: "value" })
    .index("byGroup", { name: ({ group }) => group, value: "value" })
    .build();

  it("is listed by its key, in order, and resolved to the document's name", () => {
    expect(Thing.indexNames).toEqual(["byGroup", "fixed"]);
    expect(Thing.resolveIndexKeys({ value: 1, group: "red" })).toEqual({ fixed: "1", red: "1" });
  });

  it("makes no entry without a name", () => {
    expect(Thing.resolveIndexKeys({ value: 1 })).toEqual({ fixed: "1" });
  });

  it.each(["constructor", "__proto__"])("may be named %s", (group) => {
    expect(Object.keys(Thing.resolveIndexKeys({ value: 1, group }))).toEqual(["fixed", group]);
  });

  it("may not take another index's name", () => {
    expect(() => Thing.resolveIndexKeys({ value: 1, group: "fixed" })).toThrow(
      refusal("UNSTORABLE_VALUE", 'resolves to "fixed"'),
    );
  });
});

describe("encodeNumericIndexValue", () => {
  it("sorts as the numbers do", () => {
    const finite = fc.oneof(
      fc.double({ noNaN: true, noDefaultInfinity: true }),
      fc.integer({ min: -20, max: 20 }),
    );
    const order = <T>(a: T, b: T) => (a < b ? -1 : a > b ? 1 : 0);
    fc.assert(
      fc.property(
        finite,
        finite,
        (a, b) => order(encodeNumericIndexValue(a), encodeNumericIndexValue(b)) === order(a, b),
      ),
      {
        seed: 1,
        numRuns: 5000,
        examples: [
          [-0, 0],
          [-Number.MIN_VALUE, 0],
          [-Number.MAX_VALUE, Number.MAX_VALUE],
        ],
      },
    );
  });

  it("keeps its form, which is stored", () => {
    expect([-1, 0, 1].map(encodeNumericIndexValue)).toEqual([
      "400fffffffffffff",
      "8000000000000000",
      "bff0000000000000",
    ]);
  });

  it.each([NaN, Infinity, "1", undefined])("refuses %s", (value) => {
    expect(() => encodeNumericIndexValue(untyped(value))).toThrow(
      refusal("INVALID_ARGUMENT", "finite number"),
    );
  });
});
