import { ConfigError } from "../errors.js";
import { quote } from "../support/text.js";
import { fieldOf, type Schema } from "./surface.js";

// Each of these would leave new documents without their version, or give old ones a version that is not theirs.

/** `Model.bulkWrite` has had middleware since 8.2. */
export function checkMongoose(schema: unknown): asserts schema is Schema {
  const version = (schema as Partial<Schema> | null | undefined)?.base?.version;
  if (typeof version !== "string")
    throw new ConfigError(
      "stampVersion is a Mongoose plugin. Use it as schema.plugin(stampVersion, { model }).",
    );
  const [major = 0, minor = 0] = version.split(".").map(Number);
  if (major > 8 || (major === 8 && minor >= 2)) return;
  throw new ConfigError(
    `stampVersion needs Mongoose 8.2 or later, and this is ${version}, in which bulkWrite cannot be stamped. Upgrade Mongoose.`,
  );
}

export function checkUse({ base, plugins }: Schema, plugin: unknown, options: unknown): void {
  const isGlobal = [base, ...base.connections].some((owner) =>
    owner.plugins.some(([each, given]) => each === plugin && !Array.isArray(fieldOf(given, "tags"))),
  );
  if (isGlobal) {
    throw new ConfigError(
      "As a global plugin, stampVersion would give every collection the version of one model. Add it to that model's schema: schema.plugin(stampVersion, { model }).",
    );
  }
  if (plugins.some(({ fn, opts }) => fn === plugin && opts !== options)) {
    throw new ConfigError(
      "This schema has stampVersion already. Add it once, and name any further models in its option discriminators.",
    );
  }
}

/** A discriminator's list of plugins is that of its base schema. */
export function checkDiscriminator(schema: Schema, plugin: unknown, options: unknown): void {
  const { discriminatorMapping: mapping, plugins } = schema;
  if (mapping?.isRoot !== false || plugins.some(({ fn, opts }) => fn === plugin && opts === options)) return;
  throw new ConfigError(
    `On a discriminator's schema, stampVersion would miss what is written through the base model. Add it to the base schema instead: schema.plugin(stampVersion, { discriminators: { ${quote(String(mapping.value))}: model } }).`,
  );
}

export function checkField(schema: Schema, field: string): void {
  const subject = `The version field ${quote(field)}`;
  const { versionKey, discriminatorKey } = schema.options;
  if ([versionKey, discriminatorKey, "_id"].includes(field) || /^\$|\./.test(field)) {
    throw new ConfigError(
      `${subject} has a meaning of its own in Mongoose. Give the model another, such as versionField: "schemaVersion".`,
    );
  }
  const path = schema.path(field);
  const objection = [
    path?.defaultValue !== undefined &&
      "a default, which Mongoose also gives to the old documents that it loads",
    path?.options.select === false && "select: false, so a copy of a loaded document would lose its version",
    path?.options.immutable && "immutable, so a document that is overwritten would keep its old version",
  ].find((each) => typeof each === "string");
  if (objection) throw new ConfigError(`${subject} is declared with ${objection}. Remove that option.`);
}
