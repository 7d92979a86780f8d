import type { StandardSchemaV1 } from "@standard-schema/spec";
import type { ResolvedIndexKeys } from "../engines/contract.js";
import type { CompareVersions, ParseVersion } from "../support/versions.js";

/** What a read does with an older document. `lazy` stores the upgrade; the others upgrade in memory only. */
export type MigrationStrategy = "lazy" | "readonly" | "eager";

/** Options of `model`. */
export interface ModelOptions {
  /** Default `"lazy"`. */
  migration?: MigrationStrategy;
  /** Where the stored document holds its version. Default `"__v"`. */
  versionField?: string;
  /** Where the stored document holds its sorted index keys. Default `"__indexes"`. */
  indexesField?: string;
  /** By default a missing version is 1, and `2`, `"2"` and `"v2"` are 2. */
  parseVersion?: ParseVersion;
  /** By default numeric, else natural order. It also decides what is outdated. */
  compareVersions?: CompareVersions;
  /** Whether a read of an unreadable document gives nothing (`"ignore"`, the default) or throws. */
  migrationErrors?: "ignore" | "throw";
  /**
   * Store documents at this version, through the `revert` steps, so that older code can still read them. The
   * application sees the latest shape all the same. By default, the latest.
   */
  writeVersion?: number;
}

/** A model's options with their defaults. */
export type ResolvedModelOptions = Readonly<
  Required<Omit<ModelOptions, "writeVersion">> & Pick<ModelOptions, "writeVersion">
>;

/** Options of each schema after the first. */
export interface SchemaOptions<TPrevious, TNext> {
  /** Turns the previous version into this one. It may run more than once for a document: keep it free of side effects. */
  migrate: (old: TPrevious) => TNext | Promise<TNext>;
  /** Turns this version back into the previous one. A `writeVersion` below this version needs it. */
  revert?: (current: TNext) => TPrevious | Promise<TPrevious>;
}

/** The names of a document's fields; for a union, those of any member. */
export type FieldOf<T> = T extends unknown ? Extract<keyof T, string> : never;

/** A field's name, or a function of the document. `null` or `undefined` makes no entry. */
export type IndexValue<T> =
  FieldOf<T> | ((data: T) => string | number | boolean | bigint | Date | null | undefined);

interface IndexOptions<T> {
  value: IndexValue<T>;
  /** No two documents may have the same value. */
  unique?: boolean;
  /** Raise it when the function changes, and the next backfill reindexes. */
  version?: number;
}

/** An index with a fixed name. */
export interface IndexDefinition<T, TName extends string = string> extends IndexOptions<T> {
  name: TName;
  /** The fields that a `value` function reads. `where` reaches the index by equality on exactly these. */
  fields?: readonly FieldOf<T>[];
}

/** An index whose name comes from the document. `null` or `undefined` makes no entry. */
export interface DynamicIndexDefinition<T> extends IndexOptions<T> {
  name: (data: T) => string | null | undefined;
}

/** Why a stored document cannot be brought to the latest version. */
export type ProjectionSkipReason =
  | "invalid_version"
  | "ahead_of_latest"
  | "unknown_source_version"
  | "version_compare_error"
  | "migration_error"
  | "validation_error";

/** A stored document at the latest version, or why there is none. `migrated` tells whether any step ran. */
export type ProjectionResult<T, TReason extends string = ProjectionSkipReason> =
  { ok: true; value: T; migrated: boolean } | { ok: false; reason: TReason; error?: unknown };

/**
 * A built model. `T` is its latest shape and `TInput` what its schema accepts. `TIndexName` is what it can be
 * queried by.
 */
export interface ModelDefinition<
  T,
  TName extends string = string,
  TIndexName extends string = string,
  TInput = unknown,
> {
  readonly name: TName;
  readonly options: ResolvedModelOptions;
  readonly latestVersion: number;
  /** The version that documents are stored at. */
  readonly writeVersion: number;
  /** The sorted index keys: a fixed index's name, or a dynamic one's key. */
  readonly indexNames: readonly string[];
  /** For inference only; it does not exist at run time. */
  readonly "~types"?: { output: T; input: TInput; indexName: TIndexName };
  /** A document's index entries. */
  resolveIndexKeys(data: T): ResolvedIndexKeys;
  /** Checks data against the latest schema; throws `ValidationError`. */
  validate(data: unknown): Promise<T>;
  /** Upgrades and validates a stored document. It reports a failure instead of throwing it. */
  projectToLatest(doc: unknown): Promise<ProjectionResult<T>>;
  /** Upgrades and validates a stored document; throws `VersionError`, `MigrationError` or `ValidationError`. */
  migrate(doc: unknown): Promise<T>;
}

/** Any built model whose latest shape is `T`. */
export type Model<T = unknown> = ModelDefinition<T>;

/** A model that has no schema yet. */
export interface InitialModelBuilder<TName extends string = string> {
  /** Declares version 1, with any Standard Schema. */
  schema<TSchema extends StandardSchemaV1>(
    version: 1,
    schema: TSchema,
  ): ModelBuilder<StandardSchemaV1.InferOutput<TSchema>, TName, never, StandardSchemaV1.InferInput<TSchema>>;
}

/** A model being declared. Every method returns a new builder. */
export interface ModelBuilder<
  T,
  TName extends string = string,
  TIndexName extends string = string,
  TInput = unknown,
> {
  /** Declares the next version. It drops the indexes declared so far, because they describe the old shape. */
  schema<TSchema extends StandardSchemaV1>(
    version: number,
    schema: TSchema,
    // With `NoInfer` further in, a literal that the step returns would be widened to `string` and refused.
    options: NoInfer<SchemaOptions<T, StandardSchemaV1.InferOutput<TSchema>>>,
  ): ModelBuilder<StandardSchemaV1.InferOutput<TSchema>, TName, never, StandardSchemaV1.InferInput<TSchema>>;
  /** Adds an index. It is complete for existing documents once a backfill has run. */
  index<const TNewName extends string>(
    definition: IndexDefinition<T, TNewName>,
  ): ModelBuilder<T, TName, TIndexName | TNewName, TInput>;
  /** Adds an index whose name comes from the document. `key` identifies it; queries use the resolved name. */
  index(
    key: string,
    definition: DynamicIndexDefinition<T>,
  ): ModelBuilder<T, TName, TIndexName | (string & Record<never, never>), TInput>;
  build(): ModelDefinition<T, TName, TIndexName, TInput>;
}
