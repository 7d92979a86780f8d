import { ownField } from "./collections.js";
import { EqualValues } from "./equal-values.js";
import { findDifference, isPlainObject } from "./values.js";

/** Comparing every pair is quadratic, so past this many, elements that were edited and moved stay unpaired. */
const MAX_COMPARISONS = 250_000;
const ID_FIELDS = ["_id", "id"];

type Pairs = (number | undefined)[];

/** How much two unequal elements have in common. A value counts even if its field was renamed. */
function likeness(a: unknown, b: unknown): number {
  if (!isPlainObject(a) || !isPlainObject(b)) return 0;
  let added: unknown[] | undefined;
  let score = 0;
  for (const [field, value] of Object.entries(a)) {
    const counterpart = ownField(b, field);
    if (counterpart !== undefined) {
      if (!findDifference(value, counterpart)) score += ID_FIELDS.includes(field) ? 1000 : 1;
      else score += Math.min(1, likeness(value, counterpart));
    } else if (value !== undefined) {
      added ??= Object.keys(b).flatMap((name) => (Object.hasOwn(a, name) ? [] : [b[name]]));
      if (added.some((other) => !findDifference(value, other))) score++;
    }
  }
  return score;
}

/**
 * For each element of an array, its place in a changed version of that array, or `undefined` if it is gone or
 * cannot be told from another. A step may edit, sort and filter elements, so position alone proves nothing.
 */
export function pairElements(before: readonly unknown[], after: readonly unknown[]): Pairs {
  if (!findDifference(before, after)) return [...before.keys()];
  const pairs = pairEqual(before, after);
  const taken = new Set(pairs);
  const lefts = [...pairs.keys()].filter((place) => pairs[place] === undefined);
  const rights = [...after.keys()].filter((place) => !taken.has(place));
  const keepsLength = before.length === after.length;
  if (lefts.length * rights.length > MAX_COMPARISONS) {
    // Only neighbours are compared: an element stays where it was if it is more like that one than the next.
    for (const place of keepsLength ? lefts.filter((left) => !taken.has(left)) : []) {
      const rival = likeness(before[place], after[(place + 1) % after.length]);
      const isPlain = typeof before[place] !== "object";
      if (isPlain || likeness(before[place], after[place]) > rival) pairs[place] = place;
    }
    return pairs;
  }

  const scores = lefts.map((left) => rights.map((right) => likeness(before[left], after[right])));
  const undecided: number[] = [];
  for (const [row, left] of lefts.entries()) {
    const own = scores[row] as number[];
    const best = Math.max(0, ...new Set(own));
    const column = own.indexOf(best);
    const isOnlyMatch =
      best > 0 &&
      own.lastIndexOf(best) === column &&
      scores.every((other, at) => at === row || (other[column] as number) < best);
    if (isOnlyMatch) pairs[left] = rights[column];
    else undecided.push(row);
  }
  // Position decides only while nothing shows that objects have moved.
  const hasMoved = pairs.some((to, from) => to !== undefined && to !== from && isPlainObject(before[from]));
  if (!keepsLength || hasMoved) return pairs;
  for (const row of undecided) {
    const [left, own] = [lefts[row] as number, scores[row] as number[]];
    const score = own[rights.indexOf(left)];
    if (score !== undefined && own.every((other) => other <= score)) pairs[left] = left;
  }
  return pairs;
}

/** Equal elements keep their order, as in a stable sort. If some came or went, those that stayed put come first. */
function pairEqual(before: readonly unknown[], after: readonly unknown[]): Pairs {
  const pairs: Pairs = Array.from(before, () => undefined);
  const places = new EqualValues<number>();
  for (const [place, element] of after.entries()) places.add(element, place);
  const groups = new Map<number[], number[]>();
  for (const [place, element] of before.entries()) {
    const rights = places.get(element);
    if (rights) (groups.get(rights) ?? groups.set(rights, []).get(rights))?.push(place);
  }
  for (const [rights, lefts] of groups) {
    const open = new Set(rights);
    if (lefts.length !== rights.length) for (const left of lefts) if (open.delete(left)) pairs[left] = left;
    const rest = open.values();
    for (const left of lefts) pairs[left] ??= rest.next().value;
  }
  return pairs;
}
