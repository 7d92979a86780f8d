import type { KeyedDocument } from "../engines/contract.js";
import { judgeDocument, type Judgement } from "../engines/criteria.js";
import { codeOf, pathOf, type UnstorableValueError, type ValidationError } from "../errors.js";
import { andThen, mapConcurrently } from "../support/async.js";
import { formatPath, messageOf, truncate } from "../support/text.js";
import { STEP_CONCURRENCY } from "./batch.js";
import type { MigrationContext, MigrationSkipReason } from "./types.js";

const MAX_MESSAGE_LENGTH = 4000;

/** Reads can return such a document; only a write of it is refused. */
const READABLE: readonly MigrationSkipReason[] = ["unstorable", "lossy_revert", "unknown_fields"];

/** Why a document cannot be read or migrated. */
export interface Flaw {
  reason: MigrationSkipReason;
  error?: unknown;
  /** Where the error does not tell it. */
  field?: string | null;
}

/** What one stored document shows. With a `flaw` it is unreadable, or else ahead. */
export interface Finding extends Judgement {
  document: KeyedDocument;
  flaw?: Flaw;
}

/** Only with `deep` does it run steps. Without, an adopted document is checked against its own version's schema. */
export function examineDocuments(
  context: MigrationContext,
  documents: readonly KeyedDocument[],
  deep: boolean,
): Promise<Finding[]> {
  return mapConcurrently(documents, STEP_CONCURRENCY, (document) => {
    const { version, state } = judgeDocument(document.doc, context.criteria);
    const finding: Finding = { document, version, state };
    if (!deep && !context.isAdopted && (state === "current" || state === "outdated")) return finding;
    return andThen(deep ? context.project(document.doc) : context.inspect?.(document.doc), (result) => {
      if (result && !result.ok && !READABLE.includes(result.reason)) finding.flaw = result;
      return finding;
    });
  });
}

export function isUnreadable({ flaw }: Finding): boolean {
  return flaw !== undefined && flaw.reason !== "ahead_of_latest";
}

/** A flaw as it is listed. The message may quote the document. */
export function describeFlaw(
  { criteria }: Pick<MigrationContext, "criteria">,
  { reason, error, field }: Flaw,
): { field: string | null; reason: MigrationSkipReason; message: string } {
  const message = truncate(error === undefined ? reason : messageOf(error), MAX_MESSAGE_LENGTH);
  return { field: field ?? fieldOf(error, criteria.versionField), reason, message };
}

function fieldOf(error: unknown, versionField: string): string | null {
  const code = codeOf(error);
  if (code === "VERSION_MISMATCH") return formatPath([versionField]);
  if (code === "UNSTORABLE_VALUE") return (error as Partial<UnstorableValueError>).path ?? null;
  const issue = code === "VALIDATION_FAILED" ? (error as Partial<ValidationError>).issues?.[0] : undefined;
  return issue?.path?.length ? pathOf(issue) : null;
}
