import { hasCode, UnstorableValueError, type ValidationError } from "../errors.js";
import { ownField, setField } from "../support/collections.js";
import { pairElements } from "../support/pairing.js";
import { formatPath } from "../support/text.js";
import { copyOf, type Fields, findDifference, isPlainObject } from "../support/values.js";
import type { Draft } from "./layout.js";
import { withSkipReason } from "./skip-reason.js";
import type { VersionChain } from "./version-chain.js";

// Other programs keep fields in an adopted document that its schema has never heard of. A field is unknown if
// the stored data has it and the schema's output, the known data, does not.

/** An adopted document's data, and what its own version's schema made of it. */
export interface Stripped {
  stored: Fields;
  known: Fields;
}

/** A draft's data, with every unknown field where it was. Throws if one has no place left. */
export async function restoreUnknown(
  chain: VersionChain,
  { stored, known }: Stripped,
  { data, version }: Pick<Draft, "data" | "version">,
): Promise<Fields> {
  if (!findUnknown(stored, known)) return data;
  const restored = restore(stored, known, data, []) as Fields;
  try {
    // The new schema may be strict, or know the name as another type, and the document must stay readable.
    await chain.validate(copyOf(restored), version);
  } catch (error) {
    if (!hasCode(error, "VALIDATION_FAILED")) throw error;
    const issuePath = keysOf((error as ValidationError).issues[0]);
    const [within, without] = [restored, data].map((value) => valueAt(value, issuePath));
    throw refusal([...issuePath, ...(findUnknown(within, without) ?? [])], `version ${version} refuses it`);
  }
  return restored;
}

/** The engine keeps a key that the data leaves out, and a preview must not report it as dropped. */
export function withFixed(fields: readonly string[], stored: Fields, data: Fields): Fields {
  const missing = fields.filter(
    (field) => ownField(data, field) === undefined && Object.hasOwn(stored, field),
  );
  return { ...data, ...Object.fromEntries(missing.map((field) => [field, stored[field]])) };
}

function keysOf(issue: ValidationError["issues"][number] | undefined): PropertyKey[] {
  return Array.from(issue?.path ?? [], (segment) => (typeof segment === "object" ? segment.key : segment));
}

function valueAt(value: unknown, path: PropertyKey[]): unknown {
  return path.reduce((parent, key) => (parent as Record<PropertyKey, unknown> | undefined)?.[key], value);
}

function restore(stored: unknown, known: unknown, next: unknown, path: PropertyKey[]): unknown {
  if (stored === known) return next;
  if (isPlainObject(stored) && isPlainObject(known) && isPlainObject(next)) {
    const result = { ...next };
    for (const [field, value] of Object.entries(stored)) {
      if (value === undefined) continue;
      const [was, becomes] = [ownField(known, field), ownField(next, field)];
      if (was !== undefined) {
        const restored = restore(value, was, becomes, [...path, field]);
        if (restored !== undefined) setField(result, field, restored);
      } else if (becomes === undefined || !findDifference(value, becomes)) setField(result, field, value);
      else throw refusal([...path, field], "the new shape has another value under its name");
    }
    return result;
  }
  const unknown = findUnknown(stored, known);
  if (!unknown) return next;
  if (!Array.isArray(stored) || !Array.isArray(known) || !Array.isArray(next)) {
    throw refusal([...path, ...unknown], "the object that holds it is gone");
  }
  // A schema that drops elements leaves no way to tell which stored element a known one is.
  if (stored.length !== known.length) throw refusal([...path, ...unknown], "the schema shortens its array");
  const result = [...(next as unknown[])];
  for (const [place, successor] of pairElements(known, next).entries()) {
    const restored = restore(
      stored[place],
      known[place],
      successor === undefined ? undefined : next[successor],
      [...path, place],
    );
    if (successor !== undefined) result[successor] = restored;
  }
  return result;
}

/** The path of the first unknown field within a value. */
function findUnknown(stored: unknown, known: unknown): PropertyKey[] | undefined {
  if (stored === known) return undefined;
  if (Array.isArray(stored) && Array.isArray(known)) {
    for (const [place, element] of stored.entries()) {
      const path = findUnknown(element, known[place]);
      if (path) return [place, ...path];
    }
  } else if (isPlainObject(stored) && isPlainObject(known)) {
    for (const [field, value] of Object.entries(stored)) {
      if (value === undefined) continue;
      const path = ownField(known, field) === undefined ? [] : findUnknown(value, known[field]);
      if (path) return [field, ...path];
    }
  }
  return undefined;
}

function refusal(path: PropertyKey[], why: string): UnstorableValueError {
  const problem = `the stored version's schema does not know this field, and it would be lost, because ${why}. Add it to that schema, or set unknownFields: "drop".`;
  return withSkipReason("unknown_fields", new UnstorableValueError(formatPath(path), problem));
}

/**
 * For a document that fails its own schema and is being repaired with `value`. The repair is laid over it, and
 * whatever the latest schema strips from that counts as unknown.
 */
export async function stripUnderRepair(chain: VersionChain, data: Fields, value: Fields): Promise<Stripped> {
  const stored = copyOf(overlay(data, value)) as Fields;
  try {
    return { stored, known: await chain.validate(stored) };
  } catch (error) {
    if (!hasCode(error, "VALIDATION_FAILED")) throw error;
    // What the schema objects to is known to it, and the repair has removed it.
    for (const issue of (error as ValidationError).issues) removeFirstAbsent(stored, value, keysOf(issue));
    return { stored, known: await chain.validate(stored) };
  }
}

function overlay(below: unknown, above: unknown): unknown {
  if (Array.isArray(below) && Array.isArray(above)) {
    const predecessors = pairElements(above, below);
    return above.map((element, place) => overlay(below[predecessors[place] ?? -1], element));
  }
  if (!isPlainObject(below) || !isPlainObject(above)) return above;
  const result = { ...below };
  for (const [field, value] of Object.entries(above))
    setField(result, field, overlay(ownField(below, field), value));
  return result;
}

function removeFirstAbsent(stored: unknown, value: unknown, [key, ...rest]: PropertyKey[]): void {
  if (
    key === undefined ||
    typeof stored !== "object" ||
    stored === null ||
    typeof value !== "object" ||
    value === null
  )
    return;
  if (Object.hasOwn(value, key)) removeFirstAbsent(Reflect.get(stored, key), Reflect.get(value, key), rest);
  else Reflect.deleteProperty(stored, key);
}
