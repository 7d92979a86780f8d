import type { AdoptedScan, Comparison } from "../../kit/adoption/index.js";
import type { Bson } from "./client-bson.js";
import { parseField, serialize } from "./exact-bson.js";
import { isPathSafe } from "./statements.js";

// A filter such as { _id: { $gt: 5 } } matches only numbers. The comparisons of $expr run through all types in the
// order of the index, and use it, so they page through a collection of mixed ids.

const VALUE = "value";

/** A place in a scan's order. `twin` is the key of a document whose id another shard holds too. */
export interface Position {
  id: unknown;
  value?: unknown;
  twin?: string;
}

/** A position holds the id, and in an index the value, as BSON. */
export function positionText(bson: Bson, { id, value = null, twin }: Position): string {
  return serialize(bson, { id, value, ...(twin !== undefined && { twin }) }).toString("base64");
}

export function parsePosition(bson: Bson, text: string): Position {
  const bytes = Buffer.from(text, "base64");
  const [id, value, twin] = ["id", VALUE, "twin"].map((name) => parseField(bson, bytes, name));
  return { id, value, twin: typeof twin === "string" ? twin : undefined };
}

/** The expression for a top-level field of any name. */
export function fieldOf(name: string): unknown {
  return isPathSafe(name) ? `$${name}` : { $getField: { $literal: name } };
}

/** A regular expression for this very text. */
function literalPattern(text: string): string {
  return text.replace(/[\\^$.|?*+()[\]{}]/g, "\\$&").replaceAll("\0", "\\x00");
}

/** The condition for this value and, unlike equality under a collation, for no other spelling of a string. */
export function exactly(value: unknown, isCollated: boolean): object {
  const isLoose = isCollated && typeof value === "string";
  return isLoose ? { $eq: value, $regex: `^${literalPattern(value)}\\z` } : { $eq: value };
}

function filterOf({ operator, operand }: Comparison): object {
  if (operator !== "$begins") return { [operator]: operand };
  return { $regex: `^${literalPattern(operand as string)}` };
}

function keyPipeline(bson: Bson, { range, after, descending, limit, current }: AdoptedScan): object[] {
  const bounds = Object.entries({ [descending ? "$lt" : "$gt"]: after })
    .concat(Object.entries({ $gte: range?.lower, $lt: range?.upper }))
    .flatMap(([operator, position]) =>
      position ? { $expr: { [operator]: ["$_id", { $literal: parsePosition(bson, position).id }] } } : [],
    );
  const pipeline: object[] = bounds.length > 0 ? [{ $match: { $and: bounds } }] : [];
  pipeline.push({ $sort: { _id: descending ? -1 : 1 } }, { $limit: limit });
  if (current && isPathSafe(current.field) && !current.field.includes("\0")) {
    const version = fieldOf(current.field);
    // A Decimal128 equals the number too, but no client shows it as one.
    const isCurrent = {
      $and: [{ $eq: [version, current.version] }, { $in: [{ $type: version }, ["int", "double"]] }],
    };
    pipeline.push({
      $replaceWith: { $cond: [isCurrent, { _id: "$_id", [current.field]: version }, "$$ROOT"] },
    });
  }
  return pipeline;
}

function isOrderedById({ field, comparisons }: NonNullable<AdoptedScan["index"]>): boolean {
  return field === "_id" || comparisons.some(({ operator }) => operator === "$eq");
}

function indexPipeline(
  bson: Bson,
  { after, descending, limit }: AdoptedScan,
  index: NonNullable<AdoptedScan["index"]>,
): object[] {
  const isWrapped = !isPathSafe(index.field);
  const field = isWrapped ? VALUE : index.field;
  const [direction, beyond] = descending ? [-1, "$lt"] : [1, "$gt"];
  const filters: object[] = index.comparisons.map((comparison) => ({ [field]: filterOf(comparison) }));
  // Equality also finds an element of an array. In any other order an array has no one place.
  const isById = isOrderedById(index);
  if (!isById) filters.push({ [field]: { $ne: null, $not: { $type: "array" } } });
  if (after !== undefined) {
    const position = parsePosition(bson, after);
    const value = { $literal: position.value };
    const isLater = { [beyond]: ["$_id", { $literal: position.id }] };
    if (isById) filters.push({ $expr: isLater });
    else {
      filters.push({ $expr: { [`${beyond}e`]: [`$${field}`, value] } });
      filters.push({ $expr: { $or: [{ [beyond]: [`$${field}`, value] }, isLater] } });
    }
  }
  const order = new Map(isById ? [] : [[field, direction]]).set("_id", direction);
  const stages = [
    { $match: filters.length > 0 ? { $and: filters } : {} },
    { $sort: order },
    { $limit: limit },
  ];
  if (!isWrapped) return stages;
  const wrapper = { _id: "$_id", [VALUE]: fieldOf(index.field), doc: "$$ROOT" };
  return [{ $replaceWith: wrapper }, ...stages, { $replaceWith: "$doc" }];
}

export function pipelineOf(bson: Bson, scan: AdoptedScan): object[] {
  return scan.index ? indexPipeline(bson, scan, scan.index) : keyPipeline(bson, scan);
}

/** Keeps the documents that the scan's order cannot tell from those at `position`. */
export function tiesOf({ index }: AdoptedScan, { id, value }: Position): object {
  const isByValue = index && !isOrderedById(index);
  const sameValue = isByValue && { $expr: { $eq: [fieldOf(index.field), { $literal: value }] } };
  return { $match: { _id: { $eq: id }, ...sameValue } };
}
