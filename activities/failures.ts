import { codeOf, StopoverError } from "../src/errors.js";
import { messageOf, truncate } from "../src/support/text.js";
import type { StepFailure } from "../workflows/steps.js";

const MAX_MESSAGE_LENGTH = 1000;
const CANNOT_HEAL = new Set(["INVALID_ARGUMENT", "INVALID_CONFIG", "MISSING_MIGRATOR"]);
/** Stopover writes these messages itself, and they quote no document and no credential. */
const SAFE_TO_RECORD = new Set([...CANNOT_HEAL, "OTHER_MODELS", "UNAVAILABLE", "STORAGE_FORMAT"]);

/** This worker's models are not the run's. Another worker's may be. */
export class OtherModelsError extends StopoverError {
  constructor(message: string) {
    super("OTHER_MODELS", message);
  }
}

/** The config's store function threw. It is called again, because what it needs may only be down. */
export class StoreSetupError extends StopoverError {
  constructor(cause: unknown) {
    super("STORE_SETUP_FAILED", messageOf(cause), { cause });
  }
}

/**
 * What a step's error means. A database's or a user's own message may quote a document, so with `isRecorded`,
 * for Temporal's history and the logs, only its class and code are kept.
 */
export function explainError(thrown: unknown, isRecorded: boolean): StepFailure {
  const error = codeOf(thrown) === "BATCH_WRITE_FAILED" ? (thrown as Error).cause : thrown;
  const code = codeOf(error) ?? "";
  const type = CANNOT_HEAL.has(code) ? "InvalidInput" : code === "OTHER_MODELS" ? "OtherModels" : "Outage";
  if (!isRecorded || SAFE_TO_RECORD.has(code))
    return { type, message: truncate(messageOf(error), MAX_MESSAGE_LENGTH) };
  const label = [error instanceof Error ? error.name : "Error", code].filter((part) =>
    /^[\w.-]{1,60}$/.test(part),
  );
  return {
    type,
    message: `${label.join(" ")}. Its message is withheld, as it may quote a document; \`stopover backfill --local\` shows it.`,
  };
}
