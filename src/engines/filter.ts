import { InvalidArgumentError } from "../errors.js";
import { assertIndexName, assertIndexValue } from "../limits.js";
import { describeValue, quote } from "../support/text.js";
import { compareUtf8, prefixEnd, successor } from "../support/utf8.js";
import { isPlainObject, toIndexText } from "../support/values.js";
import type { EngineQueryParams } from "./contract.js";

/** Index values from `lower`, up to but excluding `upper`. An absent end is open. */
export interface ValueRange {
  lower?: string;
  upper?: string;
}

/** A query that has been checked, with its filter reduced to one range. */
export interface QueryPlan {
  index: string | undefined;
  values: ValueRange;
  descending: boolean;
  limit: number;
}

type Operator = (operand: unknown, text: (value: unknown) => string) => ValueRange;

const OPERATORS = new Map<string, Operator>([
  ["$eq", (operand, text) => ({ lower: text(operand), upper: successor(text(operand)) })],
  ["$gt", (operand, text) => ({ lower: successor(text(operand)) })],
  ["$gte", (operand, text) => ({ lower: text(operand) })],
  ["$lt", (operand, text) => ({ upper: text(operand) })],
  ["$lte", (operand, text) => ({ upper: successor(text(operand)) })],
  ["$begins", (operand, text) => ({ lower: text(operand), upper: prefixEnd(text(operand)) })],
  [
    "$between",
    (operand, text) => {
      if (!Array.isArray(operand) || operand.length !== 2) {
        throw new InvalidArgumentError("$between takes an array of two values: [low, high].");
      }
      return { lower: text(operand[0]), upper: successor(text(operand[1])) };
    },
  ],
]);

function resolveCondition(index: string, condition: unknown): ValueRange {
  const text = (value: unknown): string => {
    const converted = toIndexText(value);
    if (converted === undefined) {
      throw new InvalidArgumentError(
        `The index ${quote(index)} cannot be compared with ${describeValue(value)}. Use a string, number, boolean or date.`,
      );
    }
    assertIndexValue(index, converted);
    return converted;
  };
  const given = Object.entries(isPlainObject(condition) ? condition : { $eq: condition });
  if (given.length === 0) {
    throw new InvalidArgumentError(
      `The condition on the index ${quote(index)} is empty. Give it an operator, or leave the filter out.`,
    );
  }
  // An optional bound may be left undefined, but a filter of nothing else would match every document.
  const isOptional = given.some(([, operand]) => operand !== undefined);
  const range: ValueRange = {};
  for (const [name, operand] of given) {
    const operator = OPERATORS.get(name);
    if (!operator) {
      const known = [...OPERATORS.keys()].join(", ");
      throw new InvalidArgumentError(`Unknown operator ${quote(name)}. The operators are ${known}.`);
    }
    if (operand === undefined && isOptional && name !== "$eq") continue;
    const { lower, upper } = operator(operand, text);
    if (lower && compareUtf8(lower, range.lower ?? "") > 0) range.lower = lower;
    if (upper !== undefined && compareUtf8(upper, range.upper ?? upper) <= 0) range.upper = upper;
  }
  return range;
}

export function checkLimit(limit: unknown): number {
  if (limit === undefined || limit === Infinity) return Infinity;
  if (typeof limit === "number" && Number.isInteger(limit) && limit >= 0) return limit;
  throw new InvalidArgumentError(
    `The limit must be a whole number from 0, not ${describeValue(limit)}. Leave it out to get all matches.`,
  );
}

/** Checks a query. The store calls it too, so that a wrong query is refused alike on any engine. */
export function planQuery({ index, filter, sort, limit }: EngineQueryParams): QueryPlan {
  if (![undefined, "asc", "desc"].includes(sort)) {
    throw new InvalidArgumentError(`The sort must be "asc" or "desc", not ${describeValue(sort)}.`);
  }
  const plan = { index, values: {}, descending: sort === "desc", limit: checkLimit(limit) };
  if (index !== undefined) assertIndexName(index);
  if (filter === undefined) return plan;
  if (index === undefined) {
    throw new InvalidArgumentError("A filter needs an index: query({ index, filter }), or query({ where }).");
  }
  if (!isPlainObject(filter) || Object.keys(filter).join() !== "value") {
    throw new InvalidArgumentError(
      'A filter has one field, as in { value: "a" } or { value: { $gt: "a" } }.',
    );
  }
  return { ...plan, values: resolveCondition(index, filter.value) };
}
