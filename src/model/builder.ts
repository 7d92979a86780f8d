import type { StandardSchemaV1 } from "@standard-schema/spec";
import { ConfigError } from "../errors.js";
import { assertName, LIMITS } from "../limits.js";
import { assertKnownKeys } from "../support/options.js";
import { describeValue, quote } from "../support/text.js";
import { BuiltModel, type Declaration } from "./built-model.js";
import { toIndex } from "./indexes.js";
import { findOldLibrary } from "./old-libraries.js";
import { resolveModelOptions } from "./options.js";
import type { InitialModelBuilder, ModelOptions } from "./types.js";
import type { SchemaVersion } from "./version-chain.js";

/** The untyped implementation of `InitialModelBuilder` and `ModelBuilder`. */
class Builder {
  constructor(private readonly declared: Declaration) {}

  schema(
    version: unknown,
    schema: Partial<StandardSchemaV1> | undefined,
    options: Partial<SchemaVersion> = {},
  ): Builder {
    const { name, versions } = this.declared;
    const expected = versions.length + 1;
    const subject = `Version ${expected} of model ${quote(name)}`;
    if (version !== expected) {
      throw new ConfigError(
        `The next schema version of model ${quote(name)} must be ${expected}, not ${describeValue(version)}. Versions count 1, 2, 3 without gaps.`,
      );
    }
    if (typeof schema?.["~standard"]?.validate !== "function") {
      const old = findOldLibrary(schema);
      throw new ConfigError(
        old
          ? `${subject} needs a Standard Schema, and this one is from a version of ${old.name} that has none. Upgrade to ${old.name} ${old.since} or later.`
          : `${subject} needs a Standard Schema, such as one of zod, valibot or arktype.`,
      );
    }
    assertKnownKeys(options, ["migrate", "revert"], "schema option", ConfigError);
    if (expected > 1 && typeof options.migrate !== "function") {
      throw new ConfigError(
        `${subject} needs a migrate function: .schema(${expected}, schema, { migrate: (old) => … }).`,
      );
    }
    const { migrate, revert } = options;
    if (expected === 1 && (migrate ?? revert) !== undefined) {
      const step = migrate === undefined ? "revert" : "migrate";
      throw new ConfigError(
        `${subject} has no version before it, so its ${step} would never run. Remove it.`,
      );
    }
    if (revert !== undefined && typeof revert !== "function") {
      throw new ConfigError(`${subject} has a revert that is not a function. Give it one, or remove it.`);
    }
    const next = { schema: schema as StandardSchemaV1, migrate, revert, indexes: [] };
    return new Builder({ ...this.declared, versions: [...versions, next] });
  }

  index(first: unknown, second?: unknown): Builder {
    const latest = this.#latest();
    const indexed = { ...latest, indexes: [...latest.indexes, toIndex(first, second)] };
    return new Builder({ ...this.declared, versions: [...this.declared.versions.slice(0, -1), indexed] });
  }

  build(): BuiltModel {
    this.#latest();
    return new BuiltModel(this.declared);
  }

  #latest(): SchemaVersion {
    const latest = this.declared.versions.at(-1);
    if (latest) return latest;
    throw new ConfigError(
      `Model ${quote(this.declared.name)} has no schema yet. Call .schema(1, schema) first.`,
    );
  }
}

/**
 * Starts declaring a model: its schema versions, the steps between them, and its indexes.
 *
 * @example
 * const User = model("user")
 *   .schema(1, z.object({ name: z.string() }))
 *   .schema(2, z.object({ name: z.string(), role: z.string() }), {
 *     migrate: (old) => ({ ...old, role: "member" }),
 *   })
 *   .index({ name: "byRole", value: "role" })
 *   .build();
 */
export function model<const TName extends string>(
  name: TName,
  options: ModelOptions = {},
): InitialModelBuilder<TName> {
  assertName("model name", name, LIMITS.modelNameBytes);
  const resolved = resolveModelOptions(name, options);
  const declared = {
    name,
    options: resolved,
    versions: [],
    namesVersionField: options.versionField !== undefined,
  };
  return new Builder(declared) as unknown as InitialModelBuilder<TName>;
}
