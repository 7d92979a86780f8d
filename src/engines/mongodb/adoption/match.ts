import { type AdoptEntry, formatPath, matchPairsOf, UnstorableValueError } from "../../kit/adoption/index.js";
import { exactly } from "./scan.js";
import { isPathSafe } from "./statements.js";

type Value = string | number | boolean | null;

/** The value that each of some top-level fields has in a model's documents. `null` also stands for no field. */
export type Match = ReadonlyMap<string, Value>;

const EXPECTED =
  'top-level fields other than _id, each with a string, a number, a boolean or null, as in { __t: "Click" }';

function isValue(value: unknown): value is Value {
  if (typeof value === "string") return value.isWellFormed();
  return value === null || typeof value === "boolean" || Number.isFinite(value);
}

export function matchOf({ options: { match }, refuse }: AdoptEntry): Match {
  if (match === undefined) return new Map();
  const fields = matchPairsOf(match);
  const isName = (name: unknown): boolean =>
    typeof name === "string" && isPathSafe(name) && name.isWellFormed() && !/\0|^_id$/.test(name);
  const isValid = fields.length > 0 && fields.every(([name, value]) => isName(name) && isValue(value));
  return isValid ? new Map(fields as [string, Value][]) : refuse("match", EXPECTED);
}

/** Equality alone would also find an element of an array. */
export function matchConditions(match: Match, isCollated: boolean): [string, object][] {
  return Array.from(match, ([field, value]) => [
    field,
    { ...exactly(value, isCollated), $not: { $type: "array" } },
  ]);
}

/** Gives a new document the fields that it lacks, and refuses one that would belong to another model. */
export function fillMatch(match: Match, fields: Map<string, unknown>): void {
  for (const [field, value] of match) {
    if (!fields.has(field) && value !== null) fields.set(field, value);
    if ((fields.get(field) ?? null) === value) continue;
    throw new UnstorableValueError(
      formatPath([field]),
      `the option match makes it ${JSON.stringify(value)} in this model's documents. Give it that value, or leave it out.`,
    );
  }
}
