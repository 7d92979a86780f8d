import type { ResolvedIndexKeys } from "../engines/contract.js";
import { ConfigError, LimitError, UnstorableValueError } from "../errors.js";
import { assertIndexName, assertIndexValue, LIMITS } from "../limits.js";
import { ownField, setField } from "../support/collections.js";
import { assertKnownKeys } from "../support/options.js";
import { describeValue, quote } from "../support/text.js";
import { type Fields, isPlainObject, toIndexText } from "../support/values.js";

/** An index of either kind. `key` is a fixed index's name. */
export interface Index {
  key: string;
  name: string | ((data: Fields) => unknown);
  value: string | ((data: Fields) => unknown);
  unique?: boolean;
  version?: number;
  fields?: readonly string[];
}

/** Checks the arguments of `.index()`, which JavaScript callers can get wrong. */
export function toIndex(first: unknown, second: unknown): Index {
  const definition = typeof first === "string" ? second : first;
  const usage =
    "Use .index({ name, value }), or .index(key, { name: (data) => …, value }) for a dynamic name.";
  if (!isPlainObject(definition)) throw new ConfigError(`An index needs a definition. ${usage}`);
  assertKnownKeys(definition, ["name", "value", "unique", "version", "fields"], "index option", ConfigError);
  const { name, value, unique, version, fields } = definition;
  const key = typeof first === "string" ? first : name;
  if (typeof key !== "string" || (typeof name !== "string" && typeof name !== "function")) {
    throw new ConfigError(`An index needs a name. ${usage}`);
  }
  assertIndexName(key);
  const check = (holds: boolean, option: string, expected: string): void => {
    if (!holds) throw new ConfigError(`The ${option} of index ${quote(key)} must be ${expected}.`);
  };
  const isFieldList =
    Array.isArray(fields) && fields.length > 0 && fields.every((field) => typeof field === "string");
  check(typeof value === "string" || typeof value === "function", "value", "a field name or a function");
  check(unique === undefined || typeof unique === "boolean", "unique option", "true or false");
  check(version === undefined || Number.isSafeInteger(version), "version", "a whole number");
  check(fields === undefined || isFieldList, "fields", "a list of field names");
  check(fields === undefined || typeof name === "string", "name", "fixed when it has fields");
  return { ...definition, key, ...(isFieldList && { fields: [...fields] }) } as Index;
}

/** One document's entries, and which of them are unique. */
export interface ResolvedIndexes {
  indexes: ResolvedIndexKeys;
  uniqueIndexes: string[] | undefined;
}

/** The indexes of one version of a model. */
export class IndexSet {
  readonly keys: readonly string[];
  /** Changes whenever stored entries may be out of date. It is hashed into stamps, so its form is permanent. */
  readonly signature: string;

  constructor(
    private readonly model: string,
    readonly all: readonly Index[],
  ) {
    if (all.length > LIMITS.indexesPerModel) {
      throw new LimitError(
        `Model ${quote(model)} has more than ${LIMITS.indexesPerModel} indexes. Remove some.`,
      );
    }
    const taken = new Set<unknown>();
    for (const { key, name } of all) {
      if (taken.has(key) || (typeof name === "string" && taken.has(name))) {
        throw new ConfigError(`Model ${quote(model)} has a duplicate index name, ${quote(key)}. Rename one.`);
      }
      taken.add(key).add(name);
    }
    const sorted = [...all].sort((a, b) => (a.key < b.key ? -1 : 1));
    this.keys = Object.freeze(sorted.map(({ key }) => key));
    const textOf = (part: unknown): unknown => (typeof part === "string" ? part : null);
    this.signature = JSON.stringify(
      sorted.map(({ key, name, value, unique, version }) => [
        key,
        textOf(name),
        textOf(value),
        unique ?? false,
        version ?? null,
      ]),
    );
  }

  /**
   * The keys and signature of documents that carry both these indexes and a newer version's. An index that both
   * have keeps this one's form, so that old code's documents count as current unless they lack something.
   */
  extendedBy(newer: IndexSet): Pick<IndexSet, "keys" | "signature"> {
    const merged = new Map(this.all.map((index) => [index.key, index]));
    for (const index of newer.all) {
      const own = merged.get(index.key);
      const unique = own?.unique === true || index.unique;
      merged.set(index.key, { ...(own ?? index), unique, version: index.version ?? own?.version });
    }
    return new IndexSet(this.model, [...merged.values()]);
  }

  resolve(data: Fields): ResolvedIndexes {
    const resolved: ResolvedIndexes = { indexes: {}, uniqueIndexes: undefined };
    for (const index of this.all) {
      const name = typeof index.name === "string" ? index.name : index.name(data);
      if (name === null || name === undefined) continue;
      const value = indexValueOf(index, data);
      if (value === undefined) continue;
      assertIndexName(name);
      assertIndexValue(name, value);
      const isDynamic = typeof index.name !== "string";
      if (
        isDynamic &&
        (Object.hasOwn(resolved.indexes, name) || this.all.some((other) => other.name === name))
      ) {
        throw new UnstorableValueError(
          `the index ${quote(index.key)}`,
          `its name resolves to ${quote(name)}, as another index's does. Give each a prefix of its own.`,
        );
      }
      setField(resolved.indexes, name, value);
      if (index.unique) (resolved.uniqueIndexes ??= []).push(name);
    }
    return resolved;
  }
}

/** A document's value in one index, or `undefined` if it has no entry. */
export function indexValueOf(index: Index, data: Fields): string | undefined {
  const raw = typeof index.value === "string" ? ownField(data, index.value) : index.value(data);
  const text = toIndexText(raw);
  if (text !== undefined || raw === null || raw === undefined) return text;
  throw new UnstorableValueError(
    `the index ${quote(index.key)}`,
    `its value is ${describeValue(raw)}. Give the index a function that returns a string.`,
  );
}
