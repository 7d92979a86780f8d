import { InvalidArgumentError } from "../errors.js";
import { describeValue } from "../support/text.js";

const SIGN_BIT = 1n << 63n;

/**
 * A string that sorts as the number does, negatives and fractions included. Index values are compared as text,
 * where "10" is before "9"; use this both in the index and in its queries.
 */
export function encodeNumericIndexValue(value: number): string {
  if (typeof value !== "number" || !Number.isFinite(value)) {
    throw new InvalidArgumentError(
      `encodeNumericIndexValue takes a finite number, not ${describeValue(value)}.`,
    );
  }
  const view = new DataView(new ArrayBuffer(8));
  view.setFloat64(0, value === 0 ? 0 : value);
  const bits = view.getBigUint64(0);
  // A double's bits order its magnitude, so negatives are inverted and positives are put after them.
  const ordered = value < 0 ? BigInt.asUintN(64, ~bits) : bits | SIGN_BIT;
  return ordered.toString(16).padStart(16, "0");
}
