import { isDate, isPlainObject, LimitError } from "../../kit/adoption/index.js";
import type { Bson } from "./client-bson.js";
import { bsonTypeOf, fieldsOf } from "./exact-bson.js";
import { MAX_DOCUMENT_BYTES, sizeOf, tooLarge } from "./values.js";

/** What a write's filter needs beyond the document. */
interface Placement {
  isCollated: boolean;
  /** Conditions by path: the shard key, and the option match. */
  pinned: readonly (readonly [string, object])[];
}

/** A command may be nested 200 levels deep, and each level of a document takes two. */
const MAX_COMPARED_DEPTH = 80;
/** About the size of the condition, without the document, for each level. */
const BYTES_PER_LEVEL = 400;

/** The values within an array or a document. Any other value stands for itself. */
const PARTS = {
  $switch: {
    branches: [
      { case: { $isArray: ["$$this"] }, then: "$$this" },
      {
        case: { $eq: [{ $type: "$$this" }, "object"] },
        then: { $let: { vars: { fields: { $objectToArray: "$$this" } }, in: "$$fields.v" } },
      },
    ],
    default: ["$$this"],
  },
};

export function isDocument(value: unknown): boolean {
  return value instanceof Map || isPlainObject(value);
}

/** Whether a name can be part of a dotted path. */
export function isPathSafe(name: string): boolean {
  return /^[^$.][^.]*$/.test(name);
}

function depthOf(value: unknown): number {
  if (!Array.isArray(value) && !isDocument(value)) return 0;
  const parts = Array.isArray(value) ? (value as unknown[]) : fieldsOf(value).map(([, field]) => field);
  return 1 + parts.reduce<number>((deepest, part) => Math.max(deepest, depthOf(part)), 0);
}

/**
 * Holds only for the very document that was read. Equality sees names, order and values, but takes 1 for 1.0,
 * 1.5 for 1.50 and, under a collation, "a" for "A". So the server also compares each value's type and spelling.
 */
function conditionOf(read: object, depth: number, isCollated: boolean): object {
  const text = isCollated
    ? { $cond: [{ $eq: [{ $type: "$$this" }, "string"] }, { $toHashedIndexKey: "$$this" }, null] }
    : null;
  let details: object = [
    { $type: "$$this" },
    { $cond: [{ $isNumber: "$$this" }, { $toString: "$$this" }, text] },
  ];
  for (let level = 0; level < depth; level++) details = { $map: { input: PARTS, in: details } };
  const both = { $map: { input: ["$$ROOT", { $literal: read }], in: ["$$this", details] } };
  return { $let: { vars: { both }, in: { $eq: [{ $first: "$$both" }, { $last: "$$both" }] } } };
}

/** By the client's name, the server's. */
const NUMBER_TYPES = new Map([
  ["Int32", "int"],
  ["Long", "long"],
  ["Double", "double"],
]);
const MAX_TYPED_PATHS = 16;

/**
 * Adds a filter on the type of each number. It is `false` if that and equality do not prove a value the same.
 * A string also equals the deprecated symbol of its text, which the client reads as that string.
 */
function addTypes(value: unknown, path: string | undefined, filter: Map<string, object>): boolean {
  if (typeof value === "string" || typeof value === "boolean" || value === null || isDate(value)) return true;
  // In a filter, a path into an array may mean any element.
  if (Array.isArray(value)) return value.every((element) => addTypes(element, undefined, filter));
  if (isDocument(value)) {
    return fieldsOf(value).every(([name, field]) => {
      const isNamed = path !== undefined && isPathSafe(name);
      return addTypes(field, isNamed ? `${path}.${name}` : undefined, filter);
    });
  }
  const type = bsonTypeOf(value) ?? "";
  if (type === "ObjectId" || type === "Binary") return true;
  const $type = NUMBER_TYPES.get(type);
  // 0.0 equals -0.0.
  if (!$type || path === undefined || ($type === "double" && Number(value) === 0)) return false;
  const field = path.slice(1);
  return filter.set(field, { ...filter.get(field), $type }).size <= MAX_TYPED_PATHS;
}

/** The server compiles each statement's filter anew, so most documents get a short one. */
function filterOf(read: object, depth: number, { isCollated, pinned }: Placement): object {
  const _id = { $eq: fieldsOf(read).find(([name]) => name === "_id")?.[1] };
  const typed = new Map<string, object>([["_id", _id]]);
  const filter =
    !isCollated && addTypes(read, "", typed)
      ? typed.set("$expr", { $eq: ["$$ROOT", { $literal: read }] })
      : new Map<string, object>([
          ["_id", _id],
          ["$expr", conditionOf(read, depth, isCollated)],
        ]);
  for (const [path, condition] of pinned) filter.set(path, { ...filter.get(path), ...condition });
  return filter;
}

/** Adds the paths at which two documents differ. It is `false`, and adds none, if a path cannot name one of them. */
function addChanges(before: unknown, after: unknown, prefix: string, changes: Map<string, unknown>): boolean {
  const [was, becomes] = [new Map(fieldsOf(before)), new Map(fieldsOf(after))];
  const names = [...new Set([...was.keys(), ...becomes.keys()])];
  const changed = names.filter((name) => !Object.is(was.get(name), becomes.get(name)));
  if (!changed.every(isPathSafe)) return false;
  for (const name of changed) {
    const [old, value] = [was.get(name), becomes.get(name)];
    const isEdited =
      isDocument(old) && isDocument(value) && addChanges(old, value, `${prefix}${name}.`, changes);
    if (!isEdited) changes.set(prefix + name, value);
  }
  return true;
}

/** Only what has changed, so that the oplog and change streams get no more. */
function updateOf(before: object, after: object): object {
  const changes = new Map<string, unknown>();
  if (!addChanges(before, after, "", changes)) return [{ $replaceWith: { $literal: after } }];
  const $set = new Map([...changes].filter(([, value]) => value !== undefined));
  const $unset = new Map([...changes.keys()].filter((path) => !$set.has(path)).map((path) => [path, ""]));
  return { $set, $unset };
}

/** A statement of an update command, with its size. `readBytes` is the size of `before`. */
export function updateStatement(
  bson: Bson,
  { before, after, readBytes }: { before: object; after: object; readBytes: number },
  placement: Placement,
): { statement: object; bytes: number } {
  const u = updateOf(before, after);
  const updateBytes = sizeOf(bson, { u });
  if (updateBytes > MAX_DOCUMENT_BYTES) throw tooLarge();
  const depth = Math.min(depthOf(before), MAX_COMPARED_DEPTH);
  const pinnedBytes = placement.pinned.length > 0 ? sizeOf(bson, placement) : 0;
  const bytes = readBytes + updateBytes + pinnedBytes + (depth + 2) * BYTES_PER_LEVEL;
  if (bytes > MAX_DOCUMENT_BYTES) {
    throw new LimitError(
      "The stored document and its changed fields are together over 16 MB, and one conditional write to MongoDB must carry both. Change less in one step, or split the document.",
    );
  }
  return { statement: { q: filterOf(before, depth, placement), u }, bytes };
}
