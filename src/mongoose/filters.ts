import { isPlainObject } from "../support/values.js";
import { fieldOf } from "./surface.js";

/** The value that an upsert's filter gives to a field of the document that it inserts, by MongoDB's rules. */
export function seededBy(filter: unknown, field: string): unknown {
  const condition = fieldOf(filter, field);
  const own = isPlainObject(condition)
    ? [condition.$eq, ...ifSingle(condition.$in), ...ifSingle(condition.$all)]
    : [condition];
  const parts = [...[fieldOf(filter, "$and") ?? []].flat(), ...ifSingle(fieldOf(filter, "$or"))];
  return [...own, ...parts.map((part) => seededBy(part, field))].find((value) => value !== undefined);
}

function ifSingle(list: unknown): unknown[] {
  return Array.isArray(list) && list.length === 1 ? list : [];
}
