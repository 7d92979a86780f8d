import { patched, upsertMemo, workflowInfo } from "@temporalio/workflow";
import { explainActivityFailure } from "./activity-proxies.js";
import {
  type MarkedInput,
  type MarkedStep,
  NEEDS_MARKS,
  type Renewed,
  type WorkflowMarks,
} from "./database-marks.js";
import type { StepFailure } from "./steps.js";
import type { MigrationMemo } from "./types.js";

/** With the back-off, this many take about eight seconds. */
const MAX_REFUSALS = 7;

/** Keeps a workflow's activities on its one database. */
export class DatabaseBinding {
  #marks: WorkflowMarks | undefined;
  /** How many more refusals in a row it takes. A workflow that no worker can serve must not keep its id for good. */
  #patience: number;
  #isRenewing = false;
  #renewedAt = -Infinity;

  constructor(
    { database }: MarkedInput,
    private readonly renewalMs: number,
  ) {
    const { database: carried } = (workflowInfo().memo ?? {}) as MigrationMemo;
    this.#marks = carried ?? (database && { first: database.mark, current: database.mark });
    const isNew = database?.hasWorker === false && this.#marks?.current === database.mark;
    this.#patience = isNew ? MAX_REFUSALS : Infinity;
  }

  get currentMark(): string | undefined {
    return this.#marks?.current;
  }

  /** Calls an activity with the mark. The promise is the activity's own, as a later one could reorder a replay. */
  call<TInput extends object, TResult>(
    activity: (input: TInput) => Promise<TResult>,
    input: TInput,
  ): Promise<TResult> {
    const marks = this.#marks;
    // One at a time, or most new marks would be left behind unused.
    const renews = !marks || (!this.#isRenewing && Date.now() - this.#renewedAt >= this.renewalMs);
    const spent = marks?.previous === marks?.first ? undefined : marks?.previous;
    const calling = activity(
      withMark(input, { mark: marks?.current, ...(renews && { renewal: { spent } }) }),
    );
    if (renews) this.#isRenewing = true;
    calling.then(
      (result) => {
        if (renews) this.#isRenewing = false;
        this.#patience = Infinity;
        this.#adopt(result as Renewed, marks);
      },
      (error: unknown) => {
        if (renews) this.#isRenewing = false;
        const { type } = explainActivityFailure(error);
        if (type === "OtherDatabase") this.#patience--;
        else if (this.#patience !== Infinity) this.#patience = MAX_REFUSALS;
      },
    );
    return calling;
  }

  /** For an activity that only reads, and whose own retries may outlast the current mark. */
  withFirstMark<TInput extends object>(input: TInput): TInput {
    return withMark(input, { mark: this.#marks?.first });
  }

  explain(error: unknown): StepFailure {
    const failure = explainActivityFailure(error);
    return failure.type === "OtherDatabase" && this.#patience <= 0 ? { ...failure, isFinal: true } : failure;
  }

  #adopt(result: Renewed, given: WorkflowMarks | undefined): void {
    const { newMark } = (result as Renewed | null) ?? {};
    if (newMark === undefined) return;
    delete result.newMark;
    if (given !== this.#marks || !patched("database-marks")) return;
    this.#marks = { first: given?.first ?? newMark, current: newMark, previous: given?.current };
    this.#renewedAt = Date.now();
    upsertMemo({ database: this.#marks } satisfies MigrationMemo);
  }
}

function withMark<TInput extends MarkedStep>(input: TInput, database: MarkedStep["database"]): TInput {
  if (database?.mark === undefined) return { ...input, database };
  return { ...input, database, target: { ...input.target, [NEEDS_MARKS]: 1 } };
}
