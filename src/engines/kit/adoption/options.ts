import { ConfigError } from "../../../errors.js";
import { RESERVED_PREFIX } from "../../../limits.js";
import { assertKnownKeys } from "../../../support/options.js";
import { describeValue, quote } from "../../../support/text.js";
import { type Fields, isPlainObject } from "../../../support/values.js";
import type { Adoption } from "../../contract.js";
import type { AdoptionAdapter } from "./adapter.js";

/** What every `adopt` entry may have. */
export interface AdoptOptions {
  /** What becomes of stored fields that their version's schema does not know. Default: `"keep"`. */
  unknownFields?: "keep" | "drop";
  /** A counter that every write raises by one, such as Mongoose's `__v`. */
  bump?: string;
  /** A time that every write sets to the present, such as `updatedAt`. */
  touch?: string;
}

/** One entry of `adopt`, whose own options are still to be checked. */
export interface AdoptEntry extends Pick<Adoption, "unknownFields">, Pick<AdoptOptions, "bump" | "touch"> {
  options: Fields;
  /** Throws a `ConfigError` that says what the option must be. */
  refuse: (option: string, expected: string) => never;
}

const SHARED_OPTIONS = ["unknownFields", "bump", "touch"];

function nameOf(option: string, options: Fields, refuse: AdoptEntry["refuse"]): string | undefined {
  const name = options[option];
  if (name === undefined) return undefined;
  const isName = typeof name === "string" && name !== "" && name.isWellFormed() && !name.includes("\0");
  return isName ? name : refuse(option, "the name of a field");
}

/** Checks a factory's `adopt` option, and makes an adapter of each entry. `known` lists an entry's own options. */
export function adaptersOf(
  factory: string,
  adopt: unknown,
  known: readonly string[],
  create: (entry: AdoptEntry) => AdoptionAdapter,
): Map<string, AdoptionAdapter> {
  if (adopt !== undefined && !isPlainObject(adopt)) {
    throw new ConfigError(
      `The option adopt of ${factory} must be an object with an entry for each model, not ${describeValue(adopt)}.`,
    );
  }
  const adapters = new Map<string, AdoptionAdapter>();
  for (const [model, entry] of Object.entries(adopt ?? {})) {
    if (model.startsWith(RESERVED_PREFIX))
      throw new ConfigError(`The model name ${quote(model)} is reserved, and cannot be adopted.`);
    assertKnownKeys(entry, [...known, ...SHARED_OPTIONS], `option of adopt[${quote(model)}]`, ConfigError);
    const options = entry as Fields;
    const refuse = (option: string, expected: string): never => {
      throw new ConfigError(
        `The option ${option} of adopt[${quote(model)}] in ${factory} must be ${expected}, not ${describeValue(options[option])}.`,
      );
    };
    const { unknownFields = "keep" } = options;
    if (unknownFields !== "keep" && unknownFields !== "drop")
      return refuse("unknownFields", '"keep" or "drop"');
    const [bump, touch] = [nameOf("bump", options, refuse), nameOf("touch", options, refuse)];
    if (touch !== undefined && touch === bump) refuse("touch", "another field than bump");
    const adapter = create({ options, unknownFields, bump, touch, refuse });
    const takenFields = {
      ...(bump !== undefined && { [bump]: "the option bump counts writes there" }),
      ...(touch !== undefined && { [touch]: "the option touch puts the time there" }),
      ...adapter.adoption.takenFields,
    };
    const source = {
      name: String(options.table ?? options.collection),
      hasMatch: options.match !== undefined,
    };
    adapter.adoption = { ...adapter.adoption, takenFields, source, bump, touch };
    adapters.set(model, adapter);
  }
  const entries = Object.entries(adopt ?? {}) as [string, Fields][];
  for (const [model, { adoption }] of adapters) {
    const own = (adopt as Record<string, Fields>)[model] as Fields;
    const overlaps = entries.flatMap(([name, other]) => {
      const extent = name === model ? undefined : overlapOf(own, other);
      return extent ? { model: name, extent } : [];
    });
    Object.assign(adoption, { overlaps });
  }
  return adapters;
}

/** How many documents two entries can have in common, if any. */
function overlapOf(a: Fields, b: Fields): "all" | "some" | undefined {
  if (["table", "collection", "column"].some((option) => a[option] !== b[option])) return undefined;
  const [first, second] = [new Map(matchPairsOf(a.match)), new Map(matchPairsOf(b.match))];
  const common = [...first.keys()].filter((name) => second.has(name));
  if (common.some((name) => first.get(name) !== second.get(name))) return undefined;
  return common.length === Math.min(first.size, second.size) ? "all" : "some";
}

/** The names and values of the option `match`. DynamoDB's form, taken for two fields, would match nothing. */
export function matchPairsOf(match: unknown): [name: unknown, value: unknown][] {
  const fields = isPlainObject(match) ? match : {};
  const isPair = Object.keys(fields).sort().join() === "attribute,equals";
  return isPair ? [[fields.attribute, fields.equals]] : Object.entries(fields);
}
