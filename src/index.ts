export { DefaultMigrator } from "./backfill/default-migrator.js";
export type { FailingDocument } from "./backfill/failing-documents.js";
export type { MigrationPreview, PreviewOptions } from "./backfill/preview.js";
export type { PreviewWarning } from "./backfill/preview-report.js";
export type {
  MigrationContext,
  MigrationFailure,
  MigrationFailuresOptions,
  MigrationFailuresPage,
  MigrationHistoryEntry,
  MigrationHooks,
  MigrationNextPageResult,
  MigrationProgressOptions,
  MigrationResult,
  MigrationRunOptions,
  MigrationRunProgress,
  MigrationScope,
  MigrationSkipReason,
  MigrationSkipReasons,
  Migrator,
} from "./backfill/types.js";
export type { MigrationVerification, VerifyOptions } from "./backfill/verification.js";
export type { MigrationWarning } from "./backfill/warnings.js";
export type {
  AcquireLockOptions,
  BatchSetItem,
  BatchSetResult,
  ComparableVersion,
  EngineQueryResult,
  FieldCondition,
  KeyedDocument,
  MigrationCriteria,
  MigrationLock,
  MigrationStatus,
  QueryEngine,
  QueryFilter,
  ResolvedIndexKeys,
} from "./engines/contract.js";
export {
  BatchWriteError,
  ConcurrentWriteError,
  ConfigError,
  DocumentAlreadyExistsError,
  DocumentNotFoundError,
  EngineDocumentAlreadyExistsError,
  EngineDocumentNotFoundError,
  InvalidArgumentError,
  LimitError,
  MigrationAlreadyRunningError,
  MigrationError,
  MigrationProjectionError,
  MigrationScopeConflictError,
  MissingMigratorError,
  type PartialBatch,
  StopoverError,
  StorageFormatError,
  UnavailableError,
  UniqueConstraintError,
  UnstorableValueError,
  ValidationError,
  VersionError,
  WriteOutcomeUnknownError,
} from "./errors.js";
export { model } from "./model/builder.js";
export { encodeNumericIndexValue } from "./model/numeric-index.js";
export { compareSemverVersions, parseSemverVersion } from "./model/semver.js";
export type {
  DynamicIndexDefinition,
  IndexDefinition,
  IndexValue,
  InitialModelBuilder,
  MigrationStrategy,
  Model,
  ModelBuilder,
  ModelDefinition,
  ModelOptions,
  ProjectionResult,
  ProjectionSkipReason,
  SchemaOptions,
} from "./model/types.js";
export { createStore } from "./store/create-store.js";
export type {
  BatchSetInputItem,
  BoundModel,
  CreateStoreOptions,
  QueryParams,
  QueryResult,
  Store,
  UnreadableDocument,
  WhereFilter,
} from "./store/types.js";
export type { CompareVersions, ParseVersion, VersionValue } from "./support/versions.js";
