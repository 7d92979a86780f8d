import { codeOf, StopoverError } from "../src/errors.js";
import type { ResolvedConfig } from "../src/migrate/config.js";
import { openStore } from "../src/migrate/open-store.js";
import type { AnyStore } from "../src/store/types.js";
import { messageOf, truncate } from "../src/support/text.js";
import type { StepFailure, StepFailureType } from "../workflows/steps.js";

const MAX_MESSAGE_LENGTH = 1000;
/** By the error's code. Any other is taken for an outage. */
const TYPES = new Map<string, StepFailureType>([
  ["INVALID_ARGUMENT", "InvalidInput"],
  ["INVALID_CONFIG", "InvalidInput"],
  ["MISSING_MIGRATOR", "InvalidInput"],
  ["OTHER_MODELS", "OtherModels"],
  ["OTHER_DATABASE", "OtherDatabase"],
]);
/**
 * Stopover writes these messages itself, and they quote no document and no credential. The class is part of the
 * label, because database clients use such codes too.
 */
const SAFE_TO_RECORD = new Set([
  "InvalidArgumentError INVALID_ARGUMENT",
  "ConfigError INVALID_CONFIG",
  "MissingMigratorError MISSING_MIGRATOR",
  "OtherModelsError OTHER_MODELS",
  "OtherDatabaseError OTHER_DATABASE",
  "UnavailableError UNAVAILABLE",
  "StorageFormatError STORAGE_FORMAT",
]);

/** This worker's models are not the run's. Another worker's may be. */
export class OtherModelsError extends StopoverError {
  constructor(message: string) {
    super("OTHER_MODELS", message);
  }
}

/** The config's store function threw. It is called again, because what it needs may only be down. */
class StoreSetupError extends StopoverError {
  constructor(cause: unknown) {
    super("STORE_SETUP_FAILED", messageOf(cause), { cause });
  }
}

export function openWorkerStore(config: ResolvedConfig): Promise<AnyStore> {
  return openStore(config).catch((error: unknown) => {
    throw new StoreSetupError(error);
  });
}

/** An error's class and code, as far as they are plain words. */
export function labelOf(error: unknown): string {
  const parts = [error instanceof Error ? error.name : "", codeOf(error) ?? ""];
  return parts.filter((part) => /^[\w.-]{1,60}$/.test(part)).join(" ") || "Error";
}

/**
 * What a step's error means. A database's or a user's own message may quote a document, so with `isRecorded`,
 * for Temporal's history and the logs, only its class and code are kept.
 */
export function explainError(thrown: unknown, isRecorded: boolean): StepFailure {
  const error = codeOf(thrown) === "BATCH_WRITE_FAILED" ? (thrown as Error).cause : thrown;
  const type = TYPES.get(codeOf(error) ?? "") ?? "Outage";
  if (!isRecorded || SAFE_TO_RECORD.has(labelOf(error)))
    return { type, message: truncate(messageOf(error), MAX_MESSAGE_LENGTH) };
  return {
    type,
    message: `${labelOf(error)}. Its message is withheld, as it may quote a document; running the backfill with \`--local\` shows it.`,
  };
}
