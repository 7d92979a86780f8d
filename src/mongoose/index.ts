import { ConfigError } from "../errors.js";
import type { Model } from "../model/types.js";
import { assertKnownKeys } from "../support/options.js";
import { describeValue, quote } from "../support/text.js";
import { isPlainObject } from "../support/values.js";
import { storedFormOf } from "../support/versions.js";
import { checkDiscriminator, checkField, checkMongoose, checkUse } from "./checks.js";
import { addHooks } from "./hooks.js";
import { type Stamp, Stamps } from "./stamps.js";

/** Options of `stampVersion`. It needs at least one model. */
export interface StampVersionOptions {
  /** The Stopover model of the schema's documents; with `discriminators`, of those that it does not list. */
  model?: Model;
  /** For a base schema: the model of each discriminator, by the value stored under the discriminator key. */
  discriminators?: Record<string, Model>;
}

/** Mongoose reads these from the options of any plugin. */
const MONGOOSE_OPTIONS = ["deduplicate", "tags"];

/**
 * A Mongoose plugin that gives the model's `writeVersion` to each document that the application creates or replaces,
 * so that no step runs on it. A document that is only loaded, updated or copied keeps the version that it has.
 *
 * @example
 * ```ts
 * userSchema.plugin(stampVersion, { model: userModel });
 * ```
 */
export function stampVersion(schema: object, options: StampVersionOptions): void {
  checkMongoose(schema);
  const stamps = stampsOf(options);
  checkUse(schema, stampVersion, options);
  for (const field of stamps.fields) {
    checkField(schema, field);
    // Strict mode drops what is not declared. Mixed, because a model may read versions that are no numbers.
    if (!schema.path(field)) schema.add({ [field]: {} });
  }
  // Only a compiled model's schema is complete.
  schema.on("init", (model) => {
    checkDiscriminator(model.schema, stampVersion, options);
    for (const field of stamps.fields) checkField(model.schema, field);
  });
  addHooks(schema, stamps);
}

function stampsOf(options: StampVersionOptions | undefined): Stamps {
  const usage = "stampVersion needs a Stopover model: schema.plugin(stampVersion, { model }).";
  if (!isPlainObject(options)) throw new ConfigError(usage);
  const known = ["model", "discriminators", ...MONGOOSE_OPTIONS];
  assertKnownKeys(options, known, "option of stampVersion", ConfigError);
  const { model, discriminators = {} } = options;
  if (!isPlainObject(discriminators)) {
    throw new ConfigError(
      `The option discriminators of stampVersion must be an object with a model for each, not ${describeValue(discriminators)}.`,
    );
  }
  const listed = Object.entries(discriminators).map(
    ([value, each]) => [value, stampOf(each, `discriminators[${quote(value)}]`)] as const,
  );
  if (model === undefined && listed.length === 0) throw new ConfigError(usage);
  return new Stamps(new Map(listed), model === undefined ? undefined : stampOf(model, "model"));
}

function stampOf(model: unknown, option: string): Stamp {
  const { name = "", options, writeVersion } = (model ?? {}) as Partial<Model>;
  if (typeof writeVersion !== "number" || typeof options?.versionField !== "string") {
    throw new ConfigError(
      `The option ${option} of stampVersion must be a Stopover model, as model(…).schema(…).build() gives, not ${describeValue(model)}.`,
    );
  }
  const version = storedFormOf(writeVersion, options);
  if (version !== undefined) return { field: options.versionField, version };
  throw new ConfigError(
    `The parseVersion and compareVersions of model ${quote(name)} take neither ${writeVersion} nor "${writeVersion}" for the version that it writes. Accept one of them.`,
  );
}
