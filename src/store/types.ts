import type { MigrationPreview, PreviewOptions } from "../backfill/preview.js";
import type {
  MigrationFailuresOptions,
  MigrationFailuresPage,
  MigrationHistoryEntry,
  MigrationHooks,
  MigrationNextPageResult,
  MigrationProgressOptions,
  MigrationResult,
  MigrationRunOptions,
  MigrationRunProgress,
  Migrator,
} from "../backfill/types.js";
import type { MigrationVerification, VerifyOptions } from "../backfill/verification.js";
import type { FieldCondition, FilterValue, MigrationStatus, QueryFilter } from "../engines/contract.js";
import type { FieldOf, Model, ProjectionSkipReason } from "../model/types.js";

/** Conditions by field: one field that has an index, or exactly the `fields` of an index. */
export type WhereFilter<T = Record<string, unknown>> = Partial<
  Record<FieldOf<T>, FilterValue | FieldCondition>
>;

/** A query by `index` and `filter`, or by `where`. With neither it lists every document in key order. */
export interface QueryParams<T = Record<string, unknown>, TIndexName extends string = string> {
  index?: TIndexName;
  /** Without it, the whole index is listed. */
  filter?: QueryFilter;
  where?: WhereFilter<T>;
  /** Default `"asc"`. Order is by the UTF-8 bytes of the index value, then of the key. */
  sort?: "asc" | "desc";
  /** By default, all matches. */
  limit?: number;
  /** The cursor of the previous page of the same query. */
  cursor?: string | null;
}

/** One page of documents. Unreadable ones are left out, so only a `null` cursor means the end. */
export interface QueryResult<T> {
  documents: T[];
  cursor: string | null;
}

/** One document of `batchSet`. */
export interface BatchSetInputItem<T> {
  key: string;
  data: T;
}

/** The migration methods of a model, whose scope is that model, and of a store, whose scope is all its models. */
export interface MigrationMethods<TResult> {
  /** The progress of the active run, which it creates if there is none. */
  getOrCreateMigration(options?: MigrationRunOptions): Promise<MigrationRunProgress>;
  /** Migrates at most one page, creating the run if needed. Any number of processes may call it. */
  migrateNextPage(options?: MigrationRunOptions): Promise<MigrationNextPageResult>;
  /** Migrates page after page. Throws `MigrationAlreadyRunningError` if a page is busy. */
  migrateAll(options?: MigrationRunOptions): Promise<TResult>;
  /** The active run, or `null`. */
  getMigrationProgress(options?: MigrationProgressOptions): Promise<MigrationRunProgress | null>;
  /** Counts the documents by version: the gate for a deploy. */
  verifyMigration(options?: VerifyOptions): Promise<MigrationVerification>;
  /** What a run would migrate and skip, and why. It runs the steps and writes nothing. */
  previewMigration(options?: PreviewOptions): Promise<MigrationPreview>;
  /** The documents that runs have skipped and that have not migrated since. */
  getMigrationFailures(options?: MigrationFailuresOptions): Promise<MigrationFailuresPage>;
  /** Recent runs that have ended, newest first. */
  getMigrationHistory(): Promise<MigrationHistoryEntry[]>;
  /** Ends this scope's active run and resolves to it, or to `null` if there is none. What was migrated stays so. */
  cancelMigration(): Promise<MigrationHistoryEntry | null>;
}

/** A model on a store. Reads give the latest shape `T`; `options` is handed to the engine. */
export interface BoundModel<
  T,
  TOptions = unknown,
  TIndexName extends string = string,
  TInput = T,
> extends MigrationMethods<MigrationResult> {
  /** Throws `DocumentAlreadyExistsError` if the key is taken. */
  create(key: string, data: TInput, options?: TOptions): Promise<T>;
  /** `null` if the document is missing, or cannot be upgraded or validated. */
  findByKey(key: string, options?: TOptions): Promise<T | null>;
  /**
   * Merges `patch` shallowly onto the upgraded document. After a conflict it starts over, so a function may be
   * called more than once. Throws `DocumentNotFoundError` if there is no document.
   */
  update(
    key: string,
    patch: Partial<TInput> | ((current: T) => Partial<TInput> | Promise<Partial<TInput>>),
    options?: TOptions,
  ): Promise<T>;
  /** A missing key is no error. */
  delete(key: string, options?: TOptions): Promise<void>;
  query(params?: QueryParams<T, TIndexName>, options?: TOptions): Promise<QueryResult<T>>;
  /** The documents found, in the order asked. */
  batchGet(keys: readonly string[], options?: TOptions): Promise<T[]>;
  /** One result for each key, `null` where `findByKey` would give it. */
  batchGetOrdered(keys: readonly string[], options?: TOptions): Promise<(T | null)[]>;
  /**
   * Creates or replaces, after validating every item; of a repeated key the last wins. It is atomic per document:
   * the error of a partly failed batch has `writtenKeys` and `unwrittenKeys`.
   */
  batchSet(items: readonly BatchSetInputItem<TInput>[], options?: TOptions): Promise<T[]>;
  batchDelete(keys: readonly string[], options?: TOptions): Promise<void>;
  /** The engine's lock and checkpoint for this model, or `null` when it is unlocked. */
  getMigrationStatus(): Promise<MigrationStatus | null>;
}

/** Any store, whatever its models. */
export type AnyStore = MigrationMethods<MigrationResult[]>;

type Bind<
  TModel extends Model,
  TOptions,
  TTypes extends NonNullable<Model["~types"]> = NonNullable<TModel["~types"]>,
> = BoundModel<
  TTypes["output"],
  TOptions,
  TTypes["indexName"],
  // A model annotated as `Model<T>` has lost its input type, and must not accept just anything.
  unknown extends TTypes["input"] ? TTypes["output"] : TTypes["input"]
>;

/** Each model under its name, and the migration methods for all of them. */
export type Store<TModels extends readonly Model[], TOptions = unknown> = {
  readonly [TModel in TModels[number] as TModel["name"]]: Bind<TModel, TOptions>;
} & AnyStore;

/** A stored document that a read could not return. */
export interface UnreadableDocument {
  model: string;
  key: string;
  /** `ahead_of_latest` means that newer code has written it. */
  reason: ProjectionSkipReason;
  error: Error;
}

/** Options of `createStore`. It takes `migrationHooks` or a `migrator`, not both. */
export interface CreateStoreOptions {
  migrationHooks?: MigrationHooks;
  migrator?: Migrator;
  /** Called whenever a read meets such a document. It is awaited, and its errors never reach the read. */
  onUnreadableDocument?: (document: UnreadableDocument) => unknown;
}
