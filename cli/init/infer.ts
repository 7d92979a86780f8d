import { type Fields, isBytes, isDate, isPlainObject } from "../../src/support/values.js";
import { indent, literal, propertyName } from "./source-text.js";

/** Deeper values are left unchecked. */
const MAX_DEPTH = 10;
const MAX_FIELDS_OF_OBJECT = 200;
const MAX_FIELDS_OF_SCHEMA = 2000;
/** An object with this many names, most of which are rare, is a map. */
const MIN_NAMES_OF_MAP = 25;
const RARE_SHARE = 0.1;
/** Numbers, dates, hexadecimal ids, UUIDs and email addresses. */
const DATA_AS_NAME = /^(?:\d[\d.:TZ/-]*|[\da-f-]{16,}|[^@\s]+@[^@\s]+)$/i;

/** The classes that the mongodb package exports. */
const BSON_CLASSES = new Set(
  "Binary BSONRegExp BSONSymbol Code DBRef Decimal128 Double Int32 Long MaxKey MinKey ObjectId Timestamp".split(
    " ",
  ),
);

const LEAF_SCHEMAS = new Map([
  ["string", "z.string()"],
  ["number", "z.number()"],
  ["NaN", "z.nan()"],
  ["infinity", "z.literal([Infinity, -Infinity])"],
  ["bigint", "z.bigint()"],
  ["boolean", "z.boolean()"],
  ["null", "z.null()"],
  ["undefined", "z.undefined()"],
  ["date", "z.date()"],
  ["invalid date", "z.instanceof(Date)"],
  ["bytes", "z.instanceof(Uint8Array)"],
  ["RegExp", "z.instanceof(RegExp)"],
]);

export interface InferredSchema {
  /** A zod expression that accepts every one of the documents. It holds none of their values. */
  source: string;
  /** The classes that it needs from the mongodb package. */
  classes: string[];
  /** A name that no document uses. */
  versionField: string;
}

export function inferSchema(documents: readonly Fields[]): InferredSchema {
  const inference = new Inference();
  const fields = valuesByName(documents);
  const source = inference.object(fields, documents.length, 0);
  let versionField = "schemaVersion";
  for (let attempt = 1; fields.has(versionField); attempt++)
    versionField = `stopoverVersion${attempt === 1 ? "" : attempt}`;
  return { source, classes: [...inference.classes].sort(), versionField };
}

function kindOf(value: unknown): string {
  if (typeof value === "number" && !Number.isFinite(value)) return Number.isNaN(value) ? "NaN" : "infinity";
  if (typeof value !== "object") return typeof value;
  if (value === null) return "null";
  if (Array.isArray(value)) return "array";
  if (isPlainObject(value)) return "object";
  if (isDate(value)) return Number.isNaN(value.getTime()) ? "invalid date" : "date";
  if (isBytes(value)) return "bytes";
  if (value instanceof Set) return "set";
  if (value instanceof RegExp) return "RegExp";
  const { _bsontype: name = "" } = value as { _bsontype?: string };
  if (name === "Binary" && value.constructor.name === "UUID") return "UUID";
  return BSON_CLASSES.has(name) ? name : "other";
}

function addTo(groups: Map<string, unknown[]>, name: string, value: unknown): void {
  const group = groups.get(name);
  if (group) group.push(value);
  else groups.set(name, [value]);
}

function valuesByName(objects: readonly Fields[]): Map<string, unknown[]> {
  const fields = new Map<string, unknown[]>();
  for (const object of objects) {
    for (const [name, value] of Object.entries(object)) if (value !== undefined) addTo(fields, name, value);
  }
  return fields;
}

/** The most frequent first. */
function valuesByKind(values: readonly unknown[]): [kind: string, values: unknown[]][] {
  const kinds = new Map<string, unknown[]>();
  for (const value of values) addTo(kinds, kindOf(value), value);
  return [...kinds].sort(([, a], [, b]) => b.length - a.length);
}

/** Whether the names are data, so that more documents would only bring more of them. */
function isMap(fields: Map<string, unknown[]>, objects: number): boolean {
  if (fields.size > MAX_FIELDS_OF_OBJECT || [...fields.keys()].every((name) => DATA_AS_NAME.test(name)))
    return true;
  const rare = [...fields.values()].filter(({ length }) => length <= RARE_SHARE * objects);
  return fields.size >= MIN_NAMES_OF_MAP && rare.length >= 0.8 * fields.size;
}

function frequencyOf(values: readonly unknown[], total: number): string {
  const kinds = valuesByKind(values).map(([kind, { length }]) => `${kind} ${length}`);
  return `${values.length} of ${total}${kinds.length > 1 ? `: ${kinds.join(", ")}` : ""}`;
}

class Inference {
  readonly classes = new Set<string>();
  #fieldsLeft = MAX_FIELDS_OF_SCHEMA;

  object(fields: Map<string, unknown[]>, total: number, depth: number): string {
    const byFrequency = [...fields].sort(([, a], [, b]) => b.length - a.length);
    const listed = new Set(byFrequency.slice(0, MAX_FIELDS_OF_OBJECT).map(([name]) => name));
    this.#fieldsLeft -= listed.size;
    const lines = [...fields].flatMap(([name, values]) =>
      listed.has(name) ? this.#field(name, values, total, depth) : [],
    );
    if (fields.size > listed.size)
      lines.push(`// ${fields.size - listed.size} rarer fields are not listed. They are kept as they are.`);
    return `z.object({\n${indent(lines.join("\n"))}\n})`;
  }

  #field(name: string, values: unknown[], total: number, depth: number): string {
    const isOptional = values.length < total;
    const seen = frequencyOf(values, total);
    // Where such a field is absent, zod finds the property that every object inherits.
    if (name === "__proto__" || (isOptional && name in Object.prototype))
      return `// ${literal(name)} (${seen}) is a name that zod cannot check. It is kept as it is.`;
    const line = `${propertyName(name)}: ${this.#value(values, depth + 1)}${isOptional ? ".optional()" : ""},`;
    return line.includes("\n") ? `// ${seen}\n${line}` : `${line} // ${seen}`;
  }

  #value(values: readonly unknown[], depth: number): string {
    const kinds = valuesByKind(values);
    if (kinds.length === 0 || depth > MAX_DEPTH || kinds.some(([kind]) => kind === "other"))
      return "z.unknown()";
    const isNullable = kinds.length > 1 && kinds.some(([kind]) => kind === "null");
    const options = kinds
      .filter(([kind]) => !isNullable || kind !== "null")
      // z.object would also take a date or an ObjectId, and strip it bare.
      .sort(([a], [b]) => Number(a === "object") - Number(b === "object"))
      .map(([kind, alike]) => this.#kind(kind, alike, depth));
    const schema = options.length === 1 ? (options[0] as string) : `z.union([${options.join(", ")}])`;
    return isNullable ? `${schema}.nullable()` : schema;
  }

  #kind(kind: string, values: unknown[], depth: number): string {
    if (kind === "array" || kind === "set") {
      const members = (values as Iterable<unknown>[]).flatMap((each) => [...each]);
      return `z.${kind}(${this.#members(members, depth)})`;
    }
    if (kind === "object") {
      const fields = valuesByName(values as Fields[]);
      if (isMap(fields, values.length))
        return `z.record(z.string(), ${this.#members([...fields.values()].flat(), depth)})`;
      if (fields.size > this.#fieldsLeft) return "z.record(z.string(), z.unknown())";
      return this.object(fields, values.length, depth);
    }
    if (!LEAF_SCHEMAS.has(kind)) this.classes.add(kind);
    return LEAF_SCHEMAS.get(kind) ?? `z.instanceof(${kind})`;
  }

  #members(values: unknown[], depth: number): string {
    const counts = valuesByKind(values).map(([kind, { length }]) => `${kind} ${length}`);
    return this.#value(values, depth + 1) + (counts.length > 1 ? ` /* ${counts.join(", ")} */` : "");
  }
}
