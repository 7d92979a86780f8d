import fc from "fast-check";
import { expect } from "vitest";
import { StopoverError } from "../../src/index.js";

export const SEEDED = { seed: 5, numRuns: 300 };

/** Anything that a JavaScript caller can pass. */
export const garbage = fc.oneof(
  fc.anything({
    maxDepth: 2,
    withBigInt: true,
    withBoxedValues: true,
    withDate: true,
    withMap: true,
    withNullPrototype: true,
    withSet: true,
    withTypedArray: true,
    stringUnit: "binary",
  }),
  fc.constantFrom<unknown[]>(
    undefined,
    null,
    true,
    0,
    1,
    -1,
    NaN,
    "",
    "\0",
    "\ud800",
    "__proto__",
    1n,
    [],
    {},
  ),
  fc.constantFrom<unknown[]>(Symbol("s"), () => 1, Promise.resolve(), Object.create(null), { toString: 1 }),
);

/** Garbage, or mostly `valid` with some fields spoilt, which gets past the first check. */
export function spoilt(valid: Record<string, unknown>, others: Record<string, fc.Arbitrary<unknown>> = {}) {
  const names = [...new Set([...Object.keys(valid), ...Object.keys(others)])];
  const change = fc.oneof(...names.map((name) => fc.tuple(fc.constant(name), others[name] ?? garbage)));
  const changed = fc
    .array(change, { minLength: 1, maxLength: 2 })
    .map((changes) => ({ ...valid, ...Object.fromEntries(changes) }));
  return fc.oneof({ weight: 1, arbitrary: garbage }, { weight: 4, arbitrary: changed });
}

/** Each input is either accepted or refused with one of `codes`, in a short message. Some must be refused. */
export async function expectTypedErrors(
  input: fc.Arbitrary<unknown>,
  codes: string[],
  call: (input: never) => unknown,
) {
  let refusals = 0;
  const property = fc.asyncProperty(input, async (given) => {
    try {
      await call(given as never);
    } catch (error) {
      if (!(error instanceof StopoverError)) throw error;
      expect(codes).toContain(error.code);
      expect(error.message.length).toBeLessThan(3000);
      refusals++;
    }
  });
  await fc.assert(property, SEEDED);
  expect(refusals).toBeGreaterThan(SEEDED.numRuns / 10);
}
