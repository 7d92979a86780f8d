import { codeOf } from "../../src/errors.js";
import type { Order } from "./orders.js";

/** The errors which promise that nothing was written. After any other, the write may land at any time. */
const REFUSALS = [
  "DOCUMENT_ALREADY_EXISTS",
  "DOCUMENT_NOT_FOUND",
  "UNIQUE_VIOLATION",
  "CONCURRENT_WRITE",
  "VERSION_MISMATCH",
];

export interface Operation {
  id: number;
  key: string;
  kind: "create" | "replace" | "update" | "delete" | "read";
  /** On the journal's own clock, which ticks at each start and end. */
  start: number;
  end: number;
  outcome: "acknowledged" | "refused" | "unknown";
  /** What a read or an update returned. */
  saw?: Order | null;
  error?: string;
  /** Whatever its writer is told. */
  staysInDoubt?: boolean;
}

/** What the writers asked for, in what order, and what they were told. */
export class Journal {
  readonly operations: Operation[] = [];
  #clock = 0;

  begin(kind: Operation["kind"], key: string) {
    const id = this.operations.length;
    const operation: Operation = { id, key, kind, start: ++this.#clock, end: Infinity, outcome: "unknown" };
    this.operations.push(operation);
    return operation;
  }

  acknowledge(operation: Operation, saw?: Order | null) {
    if (operation.staysInDoubt) return;
    Object.assign(operation, { outcome: "acknowledged", end: ++this.#clock, saw });
  }

  fail(operation: Operation, error: unknown) {
    operation.error = codeOf(error) ?? String(error);
    if (REFUSALS.includes(operation.error) && !operation.staysInDoubt)
      Object.assign(operation, { outcome: "refused", end: ++this.#clock });
  }
}
