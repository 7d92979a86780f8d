/** A reason to skip a document that the class of its error does not tell. */
export type WriteSkipReason = "lossy_revert" | "unknown_fields" | "validation_error";

/** The application's write throws the error; a backfill skips the document with this reason. */
export function withSkipReason<T extends Error>(skipReason: WriteSkipReason, error: T): T {
  return Object.defineProperty(error, "skipReason", { value: skipReason });
}

export function statedSkipReasonOf(error: unknown): WriteSkipReason | undefined {
  return (error as { skipReason?: WriteSkipReason } | null | undefined)?.skipReason;
}
