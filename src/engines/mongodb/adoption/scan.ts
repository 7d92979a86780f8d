import type { AdoptedScan, Comparison } from "../../kit/adoption/index.js";
import { parseField, serialize } from "./exact-bson.js";
import { isPathSafe } from "./statements.js";

// A filter such as { _id: { $gt: 5 } } matches only numbers. The comparisons of $expr run through all types in the
// order of the index, and use it, so they page through a collection of mixed ids.

const VALUE = "value";

/** A position holds the id, and in an index the value, as BSON. */
export function positionOf(id: unknown, value: unknown = null): string {
  return serialize({ id, value }).toString("base64");
}

function literalsOf(position: string): { id: object; value: object } {
  const bytes = Buffer.from(position, "base64");
  return { id: { $literal: parseField(bytes, "id") }, value: { $literal: parseField(bytes, VALUE) } };
}

/** The expression for a top-level field of any name. */
export function fieldOf(name: string): unknown {
  return isPathSafe(name) ? `$${name}` : { $getField: { $literal: name } };
}

function filterOf({ operator, operand }: Comparison): object {
  if (operator !== "$begins") return { [operator]: operand };
  const escaped = (operand as string).replace(/[\\^$.|?*+()[\]{}]/g, "\\$&").replaceAll("\0", "\\x00");
  return { $regex: `^${escaped}` };
}

function keyPipeline({ range, after, descending, limit, current }: AdoptedScan): object[] {
  const bounds = Object.entries({ [descending ? "$lt" : "$gt"]: after })
    .concat(Object.entries({ $gte: range?.lower, $lt: range?.upper }))
    .flatMap(([operator, position]) =>
      position ? { $expr: { [operator]: ["$_id", literalsOf(position).id] } } : [],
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

function indexPipeline(
  { after, descending, limit }: AdoptedScan,
  index: NonNullable<AdoptedScan["index"]>,
): object[] {
  const isWrapped = !isPathSafe(index.field);
  const field = isWrapped ? VALUE : index.field;
  const [direction, beyond] = descending ? [-1, "$lt"] : [1, "$gt"];
  const filters: object[] = index.comparisons.map((comparison) => ({ [field]: filterOf(comparison) }));
  // Equality also finds an element of an array. In any other order an array has no one place.
  const isById = field === "_id" || index.comparisons.some(({ operator }) => operator === "$eq");
  if (!isById) filters.push({ [field]: { $ne: null, $not: { $type: "array" } } });
  if (after !== undefined) {
    const { id, value } = literalsOf(after);
    const isLater = { [beyond]: ["$_id", id] };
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

export function pipelineOf(scan: AdoptedScan): object[] {
  return scan.index ? indexPipeline(scan, scan.index) : keyPipeline(scan);
}
