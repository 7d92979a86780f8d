import type { StandardSchemaV1 } from "@standard-schema/spec";
import { excerpt, formatPath, listOf, quote } from "./support/text.js";

/** The base of every error that Stopover throws. Branch on `code`: messages may change, codes do not. */
export class StopoverError extends Error {
  readonly code: string;

  constructor(code: string, message: string, options?: ErrorOptions) {
    super(message, options);
    this.name = new.target.name;
    this.code = code;
  }
}

/** The `code` of anything thrown. Unlike `instanceof`, it holds when two copies of the package are loaded. */
export function codeOf(error: unknown): string | undefined {
  const code = (error as { code?: unknown } | null | undefined)?.code;
  return typeof code === "string" ? code : undefined;
}

export function hasCode(error: unknown, code: string): boolean {
  return codeOf(error) === code;
}

const CODES_ABOUT_A_DOCUMENT = [
  "VALIDATION_FAILED",
  "UNSTORABLE_VALUE",
  "LIMIT_EXCEEDED",
  "MIGRATION_FAILED",
  "VERSION_MISMATCH",
];

/** Adds a sentence to our refusal of a document. What the user's own code throws is left as it is. */
export function withNote(error: unknown, note: string): unknown {
  if (!CODES_ABOUT_A_DOCUMENT.some((code) => hasCode(error, code))) return error;
  const refusal = error as Error;
  const before = refusal.message;
  // An uncaught error is printed by its stack, which holds a copy of the message.
  const { stack } = refusal;
  refusal.message = `${before}${before.endsWith(".") ? "" : "."} ${note}`;
  refusal.stack = stack?.replace(before, () => refusal.message);
  return refusal;
}

/** A model, store, engine or config file is declared wrongly. */
export class ConfigError extends StopoverError {
  constructor(message: string, options?: ErrorOptions) {
    super("INVALID_CONFIG", message, options);
  }
}

/** An argument cannot be used: an unknown index or model, a cursor of another query, a negative limit. */
export class InvalidArgumentError extends StopoverError {
  constructor(message: string, options?: ErrorOptions) {
    super("INVALID_ARGUMENT", message, options);
  }
}

/** A database or Temporal cannot be reached, or refuses the credentials. */
export class UnavailableError extends StopoverError {
  constructor(message: string, options?: ErrorOptions) {
    super("UNAVAILABLE", message, options);
  }
}

/** The database holds a newer storage format, or another library's data, under Stopover's names. */
export class StorageFormatError extends StopoverError {
  constructor(message: string, options?: ErrorOptions) {
    super("STORAGE_FORMAT", message, options);
  }
}

/** The field that a schema's issue is about, as in `items[2].price`. */
export function pathOf(issue: StandardSchemaV1.Issue | undefined): string {
  return formatPath(
    Array.from(issue?.path ?? [], (segment) => (typeof segment === "object" ? segment.key : segment)),
  );
}

/** Data does not match the model's latest schema. */
export class ValidationError extends StopoverError {
  readonly issues: readonly StandardSchemaV1.Issue[];

  constructor(issues: readonly StandardSchemaV1.Issue[], subject = "document") {
    const described = issues.map((issue) => `${pathOf(issue)}: ${excerpt(issue.message)}`);
    super("VALIDATION_FAILED", `Invalid ${subject}: ${listOf(described, "; ")}`);
    this.issues = issues;
  }
}

/** A stored version is invalid, unknown, or ahead of this code. */
export class VersionError extends StopoverError {
  constructor(message: string, options?: ErrorOptions) {
    super("VERSION_MISMATCH", message, options);
  }
}

/** A `migrate` step threw, or a run ended before it was complete. */
export class MigrationError extends StopoverError {
  constructor(message: string, options?: ErrorOptions) {
    super("MIGRATION_FAILED", message, options);
  }
}

/** `create` met a key that is taken. */
export class DocumentAlreadyExistsError extends StopoverError {
  constructor(
    readonly model: string,
    readonly key: string,
  ) {
    super(
      "DOCUMENT_ALREADY_EXISTS",
      `Document ${quote(key)} already exists in model ${quote(model)}. Use update or batchSet to change it.`,
    );
  }
}

/** `update` met a key with no document. */
export class DocumentNotFoundError extends StopoverError {
  constructor(
    readonly model: string,
    readonly key: string,
  ) {
    super(
      "DOCUMENT_NOT_FOUND",
      `Document ${quote(key)} not found in model ${quote(model)}. Use create or batchSet to add it.`,
    );
  }
}

/** Other writers changed the document first. This write changed nothing. */
export class ConcurrentWriteError extends StopoverError {
  constructor(
    readonly collection: string,
    readonly key: string,
  ) {
    super(
      "CONCURRENT_WRITE",
      `Document ${quote(key)} in ${quote(collection)} was changed by another writer first, so this write was not applied. Try again.`,
    );
  }
}

/** The database's reply was lost, and it could not be established whether the write was applied. */
export class WriteOutcomeUnknownError extends StopoverError {
  constructor(collection: string, key: string, options?: ErrorOptions) {
    super(
      "WRITE_OUTCOME_UNKNOWN",
      `The reply to a write of ${quote(key)} in ${quote(collection)} was lost or did not confirm it, so it may or may not have been applied. Read the document before you repeat the write.`,
      options,
    );
  }
}

/** Another document owns this value of a unique index. */
export class UniqueConstraintError extends StopoverError {
  constructor(
    readonly collection: string,
    readonly key: string,
    readonly index: string,
    readonly value: string,
  ) {
    super(
      "UNIQUE_VIOLATION",
      `Document ${quote(key)} in ${quote(collection)} was not written: another document has the value ${quote(value)} in the unique index ${quote(index)}.`,
    );
  }
}

/** A key, name, index value or document is past a stated limit. */
export class LimitError extends StopoverError {
  constructor(message: string, options?: ErrorOptions) {
    super("LIMIT_EXCEEDED", message, options);
  }
}

/** A value would not read back as it was written. */
export class UnstorableValueError extends StopoverError {
  constructor(
    /** The field, as in `items[2].price`. */
    readonly path: string,
    problem: string,
  ) {
    super("UNSTORABLE_VALUE", `Cannot store ${path}: ${problem}`);
  }
}

/** A read met a document that cannot be upgraded or validated, on a model with `migrationErrors: "throw"`. */
export class MigrationProjectionError extends StopoverError {
  constructor(
    readonly model: string,
    readonly key: string,
    readonly reason: string,
    cause?: unknown,
  ) {
    const detail = cause instanceof Error ? `: ${cause.message}` : ".";
    super(
      "MIGRATION_PROJECTION_FAILED",
      `Document ${quote(key)} in model ${quote(model)} cannot be read (${reason})${detail}`,
      { cause },
    );
  }
}

/** `migrateAll` found the run in another worker's hands. */
export class MigrationAlreadyRunningError extends StopoverError {
  constructor(
    subject: string,
    reason = "Another worker holds its lease. Wait for it, or call migrateNextPage.",
  ) {
    super("MIGRATION_ALREADY_RUNNING", `A migration of ${quote(subject)} is already running. ${reason}`);
  }
}

/** A run would overlap an active run of the other scope. */
export class MigrationScopeConflictError extends StopoverError {
  constructor(message: string) {
    super("MIGRATION_SCOPE_CONFLICT", message);
  }
}

/** The store has no migrator, or one without the method that was called. */
export class MissingMigratorError extends StopoverError {
  constructor(
    message = "This store has no migrator. Pass `migrator: new DefaultMigrator(engine)` to createStore.",
  ) {
    super("MISSING_MIGRATOR", message);
  }
}

/** Thrown by an engine's `create` when the key is taken. */
export class EngineDocumentAlreadyExistsError extends StopoverError {
  constructor(
    readonly collection: string,
    readonly key: string,
  ) {
    super("ENGINE_DOCUMENT_ALREADY_EXISTS", `Document ${quote(key)} already exists in ${quote(collection)}.`);
  }
}

/** Thrown by an engine's `update` when the key has no document. */
export class EngineDocumentNotFoundError extends StopoverError {
  constructor(
    readonly collection: string,
    readonly key: string,
  ) {
    super("ENGINE_DOCUMENT_NOT_FOUND", `Document ${quote(key)} not found in ${quote(collection)}.`);
  }
}

/** What the error of a partly failed batch carries, whatever its class. */
export interface PartialBatch {
  writtenKeys: string[];
  /** Not written, or not known to be written. */
  unwrittenKeys: string[];
}

/** A batch was stopped by an error of the database or its client, which is the `cause`. */
export class BatchWriteError extends StopoverError {
  constructor(cause: unknown) {
    super("BATCH_WRITE_FAILED", cause instanceof Error ? cause.message : String(cause), { cause });
  }
}
