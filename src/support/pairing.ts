import { ownField } from "./collections.js";
import { findDifference, isPlainObject } from "./values.js";

/** Comparing every pair is quadratic, so past this many, elements that have moved stay unpaired. */
const MAX_COMPARISONS = 250_000;

/** How many fields, or for anything else whether the whole, two elements have in common. */
function likeness(a: unknown, b: unknown): number {
  if (!findDifference(a, b)) return Infinity;
  if (!isPlainObject(a) || !isPlainObject(b)) return 0;
  const shared = Object.keys(a).filter((field) => !findDifference(a[field], ownField(b, field)));
  return shared.length + (shared.includes("_id") || shared.includes("id") ? 1000 : 0);
}

/**
 * For each element of an array, its place in a changed version of that array, or `undefined` if it is gone or
 * cannot be told from another. A step may edit, sort and filter elements, so position alone proves nothing.
 */
export function pairElements(before: readonly unknown[], after: readonly unknown[]): (number | undefined)[] {
  const pairs = before.map((element, place) =>
    place < after.length && !findDifference(element, after[place]) ? place : undefined,
  );
  const lefts = [...pairs.keys()].filter((place) => pairs[place] === undefined);
  const rights = [...after.keys()].filter((place) => pairs[place] === undefined);
  const keepsLength = before.length === after.length;
  if (lefts.length * rights.length > MAX_COMPARISONS) {
    // Only neighbours are compared: an element stays where it was if it is more like that one than the next.
    for (const place of keepsLength ? lefts : []) {
      const rival = likeness(before[place], after[(place + 1) % after.length]);
      if (likeness(before[place], after[place]) > rival) pairs[place] = place;
    }
    return pairs;
  }

  const scores = lefts.map((left) => rights.map((right) => likeness(before[left], after[right])));
  const taken = new Set<number>();
  for (const [row, left] of lefts.entries()) {
    const own = scores[row] as number[];
    const best = own.reduce((a, b) => Math.max(a, b), 0);
    const candidates = [...own.keys()].filter((column) => own[column] === best && !taken.has(column));
    const column = candidates.find((each) => keepsLength && rights[each] === left) ?? candidates[0];
    if (column === undefined) continue;
    const rivals = scores.filter((other, at) => at !== row && (other[column] as number) >= best);
    const staysPut =
      keepsLength && rights[column] === left && rivals.every((other) => other[column] === best);
    const isOnlyMatch = best > 0 && candidates.length === 1 && rivals.length === 0;
    if (best !== Infinity && !staysPut && !isOnlyMatch) continue;
    pairs[left] = rights[column];
    taken.add(column);
  }
  return pairs;
}
