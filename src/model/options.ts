import { ConfigError } from "../errors.js";
import { assertKnownKeys } from "../support/options.js";
import { describeValue, quote, quoteAll } from "../support/text.js";
import { defaultCompareVersions, defaultParseVersion } from "../support/versions.js";
import type { ModelOptions, ResolvedModelOptions } from "./types.js";

const DEFAULTS: Omit<ResolvedModelOptions, "writeVersion"> = {
  migration: "lazy",
  versionField: "__v",
  indexesField: "__indexes",
  parseVersion: defaultParseVersion,
  compareVersions: defaultCompareVersions,
  migrationErrors: "ignore",
};

const CHOICES: Partial<Record<string, string[]>> = {
  migration: ["lazy", "readonly", "eager"],
  migrationErrors: ["ignore", "throw"],
};

export function resolveModelOptions(name: string, given: ModelOptions): ResolvedModelOptions {
  assertKnownKeys(given, [...Object.keys(DEFAULTS), "writeVersion"], "model option", ConfigError);
  const { writeVersion, ...others } = given;
  if (writeVersion !== undefined && !(Number.isInteger(writeVersion) && writeVersion >= 1)) {
    throw new ConfigError(
      `The option writeVersion of model ${quote(name)} must be a schema's number, not ${describeValue(writeVersion)}.`,
    );
  }
  const options = { ...DEFAULTS, ...(writeVersion !== undefined && { writeVersion }) };
  for (const [option, value] of Object.entries(others) as [keyof typeof DEFAULTS, unknown][]) {
    if (value === undefined) continue;
    const choices = CHOICES[option];
    const type = typeof DEFAULTS[option];
    if (
      typeof value !== type ||
      value === "" ||
      value === "__proto__" ||
      choices?.includes(value as string) === false
    ) {
      const expected = choices
        ? `one of ${quoteAll(choices)}`
        : type === "string"
          ? "a field name"
          : "a function";
      throw new ConfigError(
        `The option ${option} of model ${quote(name)} must be ${expected}, not ${describeValue(value)}.`,
      );
    }
    Object.assign(options, { [option]: value });
  }
  if (options.versionField === options.indexesField) {
    throw new ConfigError(
      `Model ${quote(name)} has one name for versionField and indexesField. Give each its own.`,
    );
  }
  return Object.freeze(options);
}
