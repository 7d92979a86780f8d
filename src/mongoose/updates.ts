import { ConfigError } from "../errors.js";
import { quote } from "../support/text.js";
import { type Fields, isPlainObject } from "../support/values.js";
import { seededBy } from "./filters.js";
import { isFromStorage, kindOfModel, type Stamp, type Stamps } from "./stamps.js";
import { fieldOf, isDocument, isObject, type Schema } from "./surface.js";

/** An update, as a query or an operation of `bulkWrite` holds it. */
export interface Update {
  filter: Fields;
  update: unknown;
}

/** The update that stamps what it inserts, and leaves the version of what it finds. `undefined` if this one does. */
export function stampUpdate(
  stamps: Stamps,
  schema: Schema,
  { filter, update }: Update,
  options: Fields,
): Update | undefined {
  const { discriminatorKey: key, strict } = schema.options;
  const isUpsert = Boolean(options.upsert);
  const filtered = kindOfModel(schema) ?? seededBy(filter, key);
  if (Array.isArray(update)) {
    const stages = update.map((stage: unknown) => keepVersions(stage, stamps.fields));
    const assigned = stages.map((stage) => fieldOf(stage, "$set") ?? fieldOf(stage, "$addFields"));
    const kinds = assigned.reverse().map((fields) => fieldOf(fields, key));
    const stamp = isUpsert ? stamps.find([...kinds, filtered]) : undefined;
    if (!stamp || seededBy(filter, stamp.field) !== undefined) return { filter, update: stages };
    const { condition, marker } = insertionOf(schema, filter, stamp);
    const version = { $cond: [condition, { $literal: stamp.version }, `$${stamp.field}`] };
    return { filter: { ...filter, ...marker }, update: [{ $set: { [stamp.field]: version } }, ...stages] };
  }

  const operators = plainOf(update);
  const { $set, $setOnInsert } = operators;
  // Otherwise Mongoose drops the key from the update.
  const setsKey = Boolean(options.overwriteDiscriminatorKey) || (options.strict ?? strict) === false;
  const [changed, inserted] = setsKey
    ? [operators[key] ?? fieldOf($set, key), fieldOf($setOnInsert, key)]
    : [];
  const stamp = stamps.find([changed, inserted, filtered]);
  if (!stamp) return undefined;
  const operands = Object.entries(operators).flatMap(([name, fields]) =>
    name.startsWith("$") ? [fields] : [],
  );
  if ([operators, ...operands].some((fields) => fieldOf(fields, stamp.field) !== undefined)) return undefined;
  if (stamps.hasKinds && options.overwriteDiscriminatorKey && changed !== undefined && changed !== filtered) {
    throw new ConfigError(
      `This update can change a document's kind, and the old kind's version would then decide which of the new kind's steps run. Set ${quote(stamp.field)} in it too, to the version whose shape the document will have.`,
    );
  }
  if (!isUpsert || seededBy(filter, stamp.field) !== undefined) return undefined;
  // Mongoose has put a __v of its own in $setOnInsert, so there it proves nothing.
  if (isFromStorage(schema, update) || isFromStorage(schema, $set)) return undefined;
  return {
    filter,
    update: { ...operators, $setOnInsert: { ...plainOf($setOnInsert), [stamp.field]: stamp.version } },
  };
}

function plainOf(value: unknown): Fields {
  if (isDocument(value)) return value.toBSON();
  return isObject(value) ? value : {};
}

/** A pipeline has no $setOnInsert. This tells it whether its input is only what the filter has seeded. */
function insertionOf(
  schema: Schema,
  filter: Fields,
  { field }: Stamp,
): { condition: Fields; marker?: Fields } {
  const { discriminatorKey } = schema.options;
  const names = Object.keys(filter).filter((name) => name !== discriminatorKey);
  if (!names.some((name) => /^(\$|_id(\.|$))/.test(name)))
    return { condition: { $eq: [{ $type: "$_id" }, "missing"] } };
  // MongoDB repeats an upsert that has lost a race only if it filters on a unique key alone, so these get no marker.
  if (names.join() === "_id") {
    const fields = { $map: { input: { $objectToArray: "$$ROOT" }, in: "$$this.k" } };
    return { condition: { $setIsSubset: [fields, ["_id", discriminatorKey]] } };
  }
  // Every stored document matches the marker, and an inserted one gets an object from it.
  return { condition: { $eq: [{ $type: `$${field}` }, "object"] }, marker: { [`${field}.inserted`]: null } };
}

/** A stage that builds a document anew would drop its version, and the steps would run on it again. */
function keepVersions(stage: unknown, fields: readonly string[]): unknown {
  if (!isObject(stage)) return stage;
  const versions = Object.fromEntries(fields.map((field) => [field, `$${field}`]));
  const root = stage.$replaceWith ?? fieldOf(stage.$replaceRoot, "newRoot");
  // A missing root must stay an error: $mergeObjects would pass over it, and so empty the document.
  if (root !== undefined) return { $replaceWith: { $mergeObjects: [versions, { $ifNull: [root, false] }] } };
  const { $project } = stage;
  return isObject($project) && isInclusion($project) ? { $project: { ...versions, ...$project } } : stage;
}

function isInclusion(projection: Fields): boolean {
  const { _id, ...others } = projection;
  const first = Object.values(others)[0] ?? _id;
  if (isPlainObject(first) && !Object.keys(first)[0]?.startsWith("$")) return isInclusion(first);
  return first !== 0 && first !== false;
}
