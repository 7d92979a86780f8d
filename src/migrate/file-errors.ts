import { basename, dirname } from "node:path";
import { StopoverError } from "../errors.js";
import { excerpt, truncate } from "../support/text.js";
import { reasonOf } from "./setup-error.js";

const MAX_DETAIL_LENGTH = 500;

export type Direction = "up" | "down";

/** Where each migration has a folder, its files are told apart only by that. */
export function shownName(path: string): string {
  const isAlike = /^(?:migration|down)\.sql$/i.test(basename(path));
  return excerpt(isAlike ? `${basename(dirname(path))}/${basename(path)}` : basename(path));
}

/** A file cannot be loaded or run as it is. Nothing has run. */
export class InvalidFileError extends StopoverError {
  constructor(path: string, problem: string, options?: ErrorOptions) {
    super("INVALID_MIGRATION_FILE", `Can't use ${shownName(path)}: ${problem}`, options);
  }
}

/** The ledger and the folder disagree, and a person must decide. */
export class LedgerConflictError extends StopoverError {
  constructor(message: string) {
    super("LEDGER_CONFLICT", message);
  }
}

export class FileLockedError extends StopoverError {
  constructor(name: string) {
    super(
      "MIGRATION_FILE_LOCKED",
      `${excerpt(name)} is locked, so another process may be running it. Wait for that one; if it died, free the strategy's lock.`,
    );
  }
}

/** What is known of a failure beside its cause. */
export interface FailureDetails {
  line?: number | undefined;
  /** Whether running the file again is safe even if it got halfway. */
  isRepeatable?: boolean;
  /** Where this leaves the file. */
  outcome?: string;
}

/** A file's `up` or `down` threw the `cause`. */
export class FileFailedError extends StopoverError {
  /** The start of the message. Unlike the cause, it cannot quote a document. */
  readonly summary: string;
  readonly isRepeatable: boolean;

  constructor(path: string, direction: Direction, cause: unknown, details: FailureDetails = {}) {
    const { line = lineIn(path, cause), isRepeatable = false, outcome } = details;
    const summary = `${shownName(path)} failed in ${direction}${line === undefined ? "" : ` at line ${line}`}`;
    super(
      "MIGRATION_FILE_FAILED",
      `${summary}: ${reasonOf(cause)}${detailsOf(cause)}${outcome ? `\n${outcome}` : ""}`,
      {
        cause,
      },
    );
    this.summary = summary;
    this.isRepeatable = isRepeatable;
  }
}

/** What Postgres says beside its message, as psql shows it. */
export function detailsOf(error: unknown, depth = 0): string {
  if (typeof error !== "object" || error === null || depth > 5) return "";
  if (!("severity" in error)) return detailsOf((error as Error).cause, depth + 1);
  const { detail, hint, where } = error as Record<string, unknown>;
  return Object.entries({ DETAIL: detail, HINT: hint, CONTEXT: where })
    .map(([label, text]) =>
      typeof text === "string" ? `\n${label}: ${truncate(text, MAX_DETAIL_LENGTH)}` : "",
    )
    .join("");
}

/** The innermost line of the file in an error's stack, or in that of its cause. */
export function lineIn(path: string, error: unknown, depth = 0): number | undefined {
  if (!(error instanceof Error) || depth > 5) return undefined;
  if ("sourceLine" in error && typeof error.sourceLine === "number") return error.sourceLine;
  const name = basename(path);
  for (const frame of (error.stack ?? "").split("\n")) {
    const [, file, line] = /^\s+at .*[/\\]([^/\\?]+)(?:\?[^/\\]*)?:(\d+):\d+\)?$/.exec(frame) ?? [];
    if (file === name || file === encodeURI(name)) return Number(line);
  }
  return lineIn(path, error.cause, depth + 1);
}

/** A failure in a file that is no script, and so has no stack to tell the line. */
export class SourceError extends Error {
  constructor(
    message: string,
    readonly sourceLine: number | undefined,
    options?: ErrorOptions,
  ) {
    super(message, options);
  }
}

/** Turns a fault in a file's text into its refusal. */
export function rejectingByLine(path: string): (error: unknown) => never {
  return (error) => {
    throw error instanceof SourceError
      ? new InvalidFileError(path, `line ${error.sourceLine}: ${error.message}`)
      : error;
  };
}

/** The file's own process died, so nobody knows how far it got. */
export class KilledError extends StopoverError {
  constructor(message: string) {
    super("MIGRATION_FILE_KILLED", message);
  }
}
