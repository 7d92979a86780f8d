import type { StandardSchemaV1 } from "@standard-schema/spec";
import { MigrationError, pathOf, UnstorableValueError, ValidationError, VersionError } from "../errors.js";
import { type Eventually, isPromiseLike } from "../support/async.js";
import { ownField } from "../support/collections.js";
import { describeValue, formatPath, messageOf, quote } from "../support/text.js";
import {
  type Fields,
  findDifference,
  isPlainCopy,
  isPlainObject,
  withoutUndefined,
} from "../support/values.js";
import { judgeVersion } from "../support/versions.js";
import type { Index } from "./indexes.js";
import type { ProjectionSkipReason, ResolvedModelOptions } from "./types.js";

/** One schema version with the indexes that it declared. All but the first have `migrate`. */
export interface SchemaVersion {
  schema: StandardSchemaV1;
  migrate?: (previous: unknown) => unknown;
  revert?: (current: unknown) => unknown;
  indexes: readonly Index[];
}

/** A model's schemas, and the steps between them. */
export class VersionChain {
  readonly latest: number;

  constructor(
    readonly model: string,
    readonly options: ResolvedModelOptions,
    private readonly versions: readonly SchemaVersion[],
    /** The fields that the stored document uses, and so data cannot. */
    readonly reserved: readonly ("versionField" | "indexesField")[],
  ) {
    this.latest = versions.length;
  }

  at(version: number): SchemaVersion {
    return this.versions[version - 1] as SchemaVersion;
  }

  /** The schema that a stored document was written with, or why there is none. */
  versionOf(doc: Fields): number | { reason: ProjectionSkipReason; error: VersionError } {
    const raw = ownField(doc, this.options.versionField);
    const fail = (
      reason: ProjectionSkipReason,
      problem: string,
      cause?: unknown,
    ): ReturnType<VersionChain["versionOf"]> => ({
      reason,
      error: new VersionError(`The stored version ${describeValue(raw)} ${problem}`, { cause }),
    });
    for (let version = this.latest; version >= 1; version--) {
      const verdict = judgeVersion(raw, version, this.options);
      if (verdict.state === "same") return version;
      if (verdict.state === "invalid") {
        return fail("invalid_version", `is invalid for model ${quote(this.model)}.`, verdict.error);
      }
      if (verdict.state === "incomparable") {
        const problem = `cannot be compared in model ${quote(this.model)}: ${messageOf(verdict.error)}`;
        return fail("version_compare_error", problem, verdict.error);
      }
      if (verdict.state === "ahead" && version === this.latest) {
        const problem = `is ahead of model ${quote(this.model)}, whose latest is ${version}. Deploy the newer code.`;
        return fail("ahead_of_latest", problem);
      }
    }
    return fail("unknown_source_version", `matches no schema of model ${quote(this.model)}.`);
  }

  /** Runs `migrate` or `revert` steps, one version at a time. A step may change its argument. */
  convert(data: unknown, from: number, to: number): unknown {
    if (from === to) return data;
    const next = from < to ? from + 1 : from - 1;
    const fail = (cause: unknown): never => {
      const step = `The ${from < to ? "step" : "revert step"} from version ${from} to ${next}`;
      throw new MigrationError(`${step} of model ${quote(this.model)} failed: ${messageOf(cause)}`, {
        cause,
      });
    };
    let result: unknown;
    try {
      result = from < to ? this.at(next).migrate?.(data) : this.at(from).revert?.(data);
    } catch (cause) {
      fail(cause);
    }
    if (!isPromiseLike(result)) return this.convert(result, next, to);
    return Promise.resolve(result).then((resolved) => this.convert(resolved, next, to), fail);
  }

  /** The output of a version's schema; throws `ValidationError`. */
  validate(data: unknown, version = this.latest): Eventually<Fields> {
    const result = this.at(version).schema["~standard"].validate(data);
    if (!isPromiseLike(result)) return this.#outputOf(result, version);
    return Promise.resolve(result).then((resolved) => this.#outputOf(resolved, version));
  }

  /** Reads validate what is stored, so the schema's output must pass through it again unchanged. */
  confirmReadsBack(input: unknown, output: Fields, version = this.latest): Eventually<Fields> {
    if (isPlainCopy(input, output)) return output;
    const stored = withoutUndefined(output);
    return stored === output && !findDifference(input, output)
      ? stored
      : this.#validateAgain(stored, version);
  }

  refuseReservedFields(data: Fields): void {
    for (const option of this.reserved) {
      const field = this.options[option];
      if (ownField(data, field) === undefined) continue;
      const message = `this field is reserved. Remove it, or give the model another ${option}.`;
      throw new ValidationError([{ message, path: [field] }], quote(this.model));
    }
  }

  notAnObject(value: unknown): ValidationError {
    const found = typeof value === "object" && value !== null ? "an array or a class instance" : typeof value;
    const message = `must be a plain object, not ${value === null ? "null" : found}`;
    return new ValidationError([{ message }], quote(this.model));
  }

  async #validateAgain(stored: Fields, version: number): Promise<Fields> {
    const remedy =
      "Reads validate what is stored, so a schema must accept its own output and leave it unchanged.";
    const result = await this.at(version).schema["~standard"].validate(stored);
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

  #outputOf(result: StandardSchemaV1.Result<unknown>, version: number): Fields {
    if (result.issues) {
      throw new ValidationError(
        result.issues,
        quote(this.model) + (version === this.latest ? "" : ` at version ${version}`),
      );
    }
    if (!isPlainObject(result.value)) throw this.notAnObject(result.value);
    this.refuseReservedFields(result.value);
    return result.value;
  }
}
