import { ConfigError } from "../errors.js";
import { assertKnownKeys } from "../support/options.js";
import { describeValue, quote, quoteAll } from "../support/text.js";
import { defaultCompareVersions, defaultParseVersion } from "../support/versions.js";
import type { ModelOptions } from "./types.js";

const DEFAULTS: Required<ModelOptions> = {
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

export function resolveModelOptions(name: string, given: ModelOptions): Required<ModelOptions> {
  assertKnownKeys(given, Object.keys(DEFAULTS), "model option", ConfigError);
  const options = { ...DEFAULTS };
  for (const [option, value] of Object.entries(given) as [keyof ModelOptions, unknown][]) {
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
