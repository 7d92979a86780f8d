import fc from "fast-check";
import { expect, it } from "vitest";
import { findDifference, isPlainCopy, withoutUndefined } from "../../src/support/values.js";

const { value } = fc.letrec((tie) => ({
  value: fc.oneof(
    { maxDepth: 2 },
    fc.constantFrom(1, "a", null, undefined),
    fc.array(tie("value"), { maxLength: 2 }),
    fc.dictionary(fc.constantFrom("a", "b"), tie("value"), { noNullPrototype: true }),
  ),
}));

it("vouches only for what the thorough checks accept", () => {
  let vouched = 0;
  fc.assert(
    fc.property(value, value, (source, other) => {
      for (const copy of [structuredClone(source), other].filter((each) => isPlainCopy(source, each))) {
        vouched++;
        expect(findDifference(source, copy)).toBeUndefined();
        expect(withoutUndefined(copy)).toBe(copy);
      }
    }),
    { seed: 1, numRuns: 2000 },
  );
  expect(vouched).toBeGreaterThan(500);
});

it("gives up on a cycle", () => {
  const cycle: Record<string, unknown> = {};
  cycle.self = cycle;
  expect(isPlainCopy(cycle, cycle)).toBe(false);
});
