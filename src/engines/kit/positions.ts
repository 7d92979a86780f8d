import { compareUtf8, successor } from "../../support/utf8.js";
import type { KeyRange } from "../contract.js";
import type { Position, RowRange } from "./driver.js";

/** The order that every driver must produce. */
export function comparePositions(a: Position, b: Position): number {
  return compareUtf8(a.value, b.value) || compareUtf8(a.key, b.key);
}

export function isEmptyRange({ lower = { value: "", key: "" }, upper }: RowRange): boolean {
  return upper !== undefined && comparePositions(lower, upper) >= 0;
}

/** What is left of a range once it has been read as far as `last`. */
export function rangeAfter<T extends RowRange>(range: T, last: Position, descending: boolean): T {
  if (descending) {
    const upper = { value: last.value, key: last.key };
    return range.upper && comparePositions(range.upper, upper) < 0 ? range : { ...range, upper };
  }
  const lower = { value: last.value, key: successor(last.key) };
  return range.lower && comparePositions(range.lower, lower) > 0 ? range : { ...range, lower };
}

/** The one value that a range lies within, with the bounds on its keys; `undefined` if it may span several. */
export function singleValueOf({ order, lower, upper }: RowRange): (KeyRange & { value: string }) | undefined {
  if (order.by === "key") return { value: "", lower: lower?.key, upper: upper?.key };
  const value = lower?.value ?? "";
  if (upper?.value === value) return { value, lower: lower?.key, upper: upper.key };
  return upper?.value === successor(value) && upper.key === "" ? { value, lower: lower?.key } : undefined;
}
