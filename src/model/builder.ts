import type { StandardSchemaV1 } from "@standard-schema/spec";
import { ConfigError } from "../errors.js";
import { assertName, LIMITS } from "../limits.js";
import { assertKnownKeys } from "../support/options.js";
import { describeValue, quote } from "../support/text.js";
import { BuiltModel, type SchemaVersion } from "./built-model.js";
import { type Index, IndexSet, toIndex } from "./indexes.js";
import { resolveModelOptions } from "./options.js";
import type { InitialModelBuilder, ModelOptions } from "./types.js";

/** The untyped implementation of `InitialModelBuilder` and `ModelBuilder`. */
class Builder {
  constructor(
    private readonly name: string,
    private readonly options: Required<ModelOptions>,
    private readonly versions: readonly SchemaVersion[] = [],
    private readonly indexes: readonly Index[] = [],
  ) {}

  schema(
    version: unknown,
    schema: Partial<StandardSchemaV1> | undefined,
    options: Partial<SchemaVersion> = {},
  ): Builder {
    const expected = this.versions.length + 1;
    const subject = `Version ${expected} of model ${quote(this.name)}`;
    if (version !== expected) {
      throw new ConfigError(
        `The next schema version of model ${quote(this.name)} must be ${expected}, not ${describeValue(version)}. Versions count 1, 2, 3 without gaps.`,
      );
    }
    if (typeof schema?.["~standard"]?.validate !== "function") {
      throw new ConfigError(`${subject} needs a Standard Schema, such as one of zod, valibot or arktype.`);
    }
    assertKnownKeys(options, ["migrate"], "schema option", ConfigError);
    if (expected > 1 && typeof options.migrate !== "function") {
      throw new ConfigError(
        `${subject} needs a migrate function: .schema(${expected}, schema, { migrate: (old) => … }).`,
      );
    }
    if (expected === 1 && options.migrate !== undefined) {
      throw new ConfigError(
        `${subject} has no version before it, so its migrate would never run. Remove it.`,
      );
    }
    const next = { schema: schema as StandardSchemaV1, migrate: options.migrate };
    return new Builder(this.name, this.options, [...this.versions, next]);
  }

  index(first: unknown, second?: unknown): Builder {
    this.#requireSchema();
    return new Builder(this.name, this.options, this.versions, [...this.indexes, toIndex(first, second)]);
  }

  build(): BuiltModel {
    this.#requireSchema();
    return new BuiltModel(this.name, this.options, this.versions, new IndexSet(this.name, this.indexes));
  }

  #requireSchema(): void {
    if (this.versions.length > 0) return;
    throw new ConfigError(`Model ${quote(this.name)} has no schema yet. Call .schema(1, schema) first.`);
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
  return new Builder(name, resolveModelOptions(name, options)) as unknown as InitialModelBuilder<TName>;
}
