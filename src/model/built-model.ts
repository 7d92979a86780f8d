import type { StandardSchemaV1 } from "@standard-schema/spec";
import type {
  BatchSetItem,
  MigrationCriteria,
  MigrationMetadata,
  ResolvedIndexKeys,
} from "../engines/contract.js";
import {
  ConfigError,
  MigrationError,
  pathOf,
  UnstorableValueError,
  ValidationError,
  VersionError,
} from "../errors.js";
import { isPromiseLike } from "../support/async.js";
import { ownField, setField } from "../support/collections.js";
import { describeValue, formatPath, messageOf, quote } from "../support/text.js";
import { type Fields, findDifference, isPlainObject, withoutUndefined } from "../support/values.js";
import { judgeVersion, storedFormOf, type VersionValue } from "../support/versions.js";
import type { IndexSet } from "./indexes.js";
import type { ModelDefinition, ModelOptions, ProjectionResult, ProjectionSkipReason } from "./types.js";

/** One schema version. All but the first have `migrate`. */
export interface SchemaVersion {
  schema: StandardSchemaV1;
  migrate?: (old: unknown) => unknown;
}

/** A `ProjectionResult` that also has `upgraded`: the data after the steps, before validation. */
export type Projection =
  | { ok: true; value: Fields; migrated: boolean; upgraded: unknown }
  | { ok: false; reason: ProjectionSkipReason; error: Error; upgraded?: unknown };

type Failure = Extract<Projection, { ok: false }>;

/** A model as the store uses it: the version chain, and the translation between data and stored documents. */
export class BuiltModel implements ModelDefinition<Fields> {
  readonly latestVersion: number;
  readonly indexNames: readonly string[];
  readonly criteria: MigrationCriteria;
  readonly #metadata: MigrationMetadata;
  readonly #storedVersion: VersionValue | undefined;

  constructor(
    readonly name: string,
    readonly options: Required<ModelOptions>,
    private readonly versions: readonly SchemaVersion[],
    readonly indexes: IndexSet,
  ) {
    const version = versions.length;
    const { versionField, indexesField, parseVersion, compareVersions } = options;
    const indexSignature = indexes.signature;
    this.latestVersion = version;
    this.indexNames = indexes.keys;
    this.criteria = {
      version,
      versionField,
      indexes: indexes.keys,
      indexesField,
      parseVersion,
      compareVersions,
      indexSignature,
    };
    this.#metadata = { targetVersion: version, versionState: "current", indexSignature };
    this.#storedVersion = storedFormOf(version, options);
  }

  resolveIndexKeys(data: Fields): ResolvedIndexKeys {
    return this.indexes.resolve(data).indexes;
  }

  async validate(data: unknown): Promise<Fields> {
    return this.#valueOf(await this.#runSchema(data));
  }

  async projectToLatest(doc: unknown): Promise<ProjectionResult<Fields>> {
    const projection = await this.project(doc);
    return projection.ok
      ? { ok: true, value: projection.value, migrated: projection.migrated }
      : { ok: false, reason: projection.reason, error: projection.error };
  }

  async migrate(doc: unknown): Promise<Fields> {
    const projection = await this.project(doc);
    if (!projection.ok) throw projection.error;
    return projection.value;
  }

  /** Runs the steps that a stored document lacks, in order, and validates the result. It never throws. */
  async project(doc: unknown): Promise<Projection> {
    if (!isPlainObject(doc)) return { ok: false, reason: "validation_error", error: this.#notAnObject(doc) };
    const source = this.#sourceVersionOf(doc);
    if (typeof source !== "number") return source;

    let upgraded: unknown = this.dataOf(doc);
    for (let version = source + 1; version <= this.latestVersion; version++) {
      try {
        upgraded = this.versions[version - 1]?.migrate?.(upgraded);
        if (isPromiseLike(upgraded)) upgraded = await upgraded;
      } catch (cause) {
        const step = `The step from version ${version - 1} to ${version} of model ${quote(this.name)}`;
        const error = new MigrationError(`${step} failed: ${messageOf(cause)}`, { cause });
        return { ok: false, reason: "migration_error", error };
      }
    }
    try {
      const result = this.#runSchema(upgraded);
      const value = this.#valueOf(isPromiseLike(result) ? await result : result);
      return { ok: true, value, migrated: source < this.latestVersion, upgraded };
    } catch (thrown) {
      const error = thrown instanceof Error ? thrown : new Error(messageOf(thrown));
      return { ok: false, reason: "validation_error", error, upgraded };
    }
  }

  /** A stored document without its version and index fields. */
  dataOf(doc: Fields): Fields {
    const { versionField, indexesField } = this.options;
    const data: Fields = {};
    for (const field of Object.keys(doc)) {
      if (field !== versionField && field !== indexesField) setField(data, field, doc[field]);
    }
    return data;
  }

  /** Validates a caller's data for a write. */
  async prepare(data: unknown): Promise<Fields> {
    if (isPlainObject(data)) this.#refuseReservedFields(data);
    return this.confirmReadsBack(data, await this.validate(data));
  }

  /** Reads validate what is stored, so the schema's output must pass through it again unchanged. */
  async confirmReadsBack(input: unknown, output: Fields): Promise<Fields> {
    const stored = withoutUndefined(output);
    if (stored === output && !findDifference(input, output)) return stored;
    const remedy =
      "Reads validate what is stored, so a schema must accept its own output and leave it unchanged.";
    const result = await this.#runSchema(stored);
    if (result.issues) {
      throw new UnstorableValueError(
        pathOf(result.issues[0]),
        `the schema would refuse it when it is read. ${remedy}`,
      );
    }
    const difference = findDifference(stored, result.value);
    if (!difference) return stored;
    throw new UnstorableValueError(
      formatPath(difference),
      `the schema would change it again when it is read. ${remedy}`,
    );
  }

  /** What an engine stores for validated data. It runs the index functions, which may throw. */
  toItem(key: string, value: Fields): BatchSetItem {
    if (this.#storedVersion === undefined) {
      throw new ConfigError(
        `The parseVersion and compareVersions of model ${quote(this.name)} take neither ${this.latestVersion} nor "${this.latestVersion}" for its latest version, so what is written could not be read. Accept one of them.`,
      );
    }
    const { indexes, uniqueIndexes } = this.indexes.resolve(value);
    const doc = { ...value };
    doc[this.options.versionField] = this.#storedVersion;
    doc[this.options.indexesField] = [...this.indexNames];
    const item = { key, doc, indexes, migrationMetadata: this.#metadata };
    return uniqueIndexes ? { ...item, uniqueIndexes } : item;
  }

  #sourceVersionOf(doc: Fields): number | Failure {
    const raw = ownField(doc, this.options.versionField);
    const fail = (reason: ProjectionSkipReason, problem: string, cause?: unknown): Failure => {
      const message = `The stored version ${describeValue(raw)} ${problem}`;
      return { ok: false, reason, error: new VersionError(message, { cause }) };
    };
    for (let version = this.latestVersion; version >= 1; version--) {
      const verdict = judgeVersion(raw, version, this.options);
      if (verdict.state === "same") return version;
      if (verdict.state === "invalid") {
        return fail("invalid_version", `is invalid for model ${quote(this.name)}.`, verdict.error);
      }
      if (verdict.state === "incomparable") {
        const problem = `cannot be compared in model ${quote(this.name)}: ${messageOf(verdict.error)}`;
        return fail("version_compare_error", problem, verdict.error);
      }
      if (verdict.state === "ahead" && version === this.latestVersion) {
        const problem = `is ahead of model ${quote(this.name)}, whose latest is ${version}. Deploy the newer code.`;
        return fail("ahead_of_latest", problem);
      }
    }
    return fail("unknown_source_version", `matches no schema of model ${quote(this.name)}.`);
  }

  #runSchema(data: unknown): ReturnType<StandardSchemaV1["~standard"]["validate"]> {
    return (this.versions.at(-1) as SchemaVersion).schema["~standard"].validate(data);
  }

  #valueOf(result: StandardSchemaV1.Result<unknown>): Fields {
    if (result.issues) throw new ValidationError(result.issues, quote(this.name));
    if (!isPlainObject(result.value)) throw this.#notAnObject(result.value);
    this.#refuseReservedFields(result.value);
    return result.value;
  }

  #notAnObject(value: unknown): ValidationError {
    const found = typeof value === "object" && value !== null ? "an array or a class instance" : typeof value;
    return new ValidationError(
      [{ message: `must be a plain object, not ${value === null ? "null" : found}` }],
      quote(this.name),
    );
  }

  #refuseReservedFields(data: Fields): void {
    for (const option of ["versionField", "indexesField"] as const) {
      const field = this.options[option];
      if (ownField(data, field) === undefined) continue;
      const message = `this field is reserved. Remove it, or give the model another ${option}.`;
      throw new ValidationError([{ message, path: [field] }], quote(this.name));
    }
  }
}
