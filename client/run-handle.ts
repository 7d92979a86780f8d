import { ApplicationFailure, TerminatedFailure, WorkflowFailedError } from "@temporalio/client";
import { codeOf, InvalidArgumentError, MigrationError, StopoverError } from "../src/errors.js";
import { messageOf, quote } from "../src/support/text.js";
import { directionOf, findTuningProblem } from "../workflows/input.js";
import type { SignalName } from "../workflows/messages.js";
import { initialState, toProgress } from "../workflows/state.js";
import type { MigrationProgress, MigrationTuning, MigrationWorkflowResult } from "../workflows/types.js";
import type { OwnDatabase } from "../activities/control/own-database.js";
import type { MarkedSignal } from "../workflows/confirmed-signals.js";
import type { MigrationRun } from "./types.js";
import {
  type Execution,
  TERMINATION_REASONS,
  type WorkflowAccess,
} from "../activities/control/workflow-access.js";

const FAILURE_CODES = new Map<unknown, string>([
  ["TooManySkipped", "TOO_MANY_SKIPPED"],
  ["OtherDatabase", "OTHER_DATABASE"],
]);

/** A handle on one start's workflow, through its continue-as-new runs. It never steers a later start's. */
export class RunHandle implements MigrationRun {
  readonly workflowId: string;

  /** Without `known`, it binds to the latest workflow when it is first used. */
  constructor(
    readonly access: WorkflowAccess,
    private readonly closed: AbortSignal,
    private known?: Execution,
    private readonly database?: OwnDatabase,
  ) {
    this.workflowId = access.workflowId;
  }

  async progress(): Promise<MigrationProgress> {
    let execution = await this.execution();
    if (execution.isOpen) {
      const answer = await this.access.progress<MigrationProgress>();
      if (answer) return answer;
      execution = await this.execution();
    }
    const recorded = recordedProgress(execution);
    if (execution.isOpen) {
      if (recorded.state === "paused") return recorded;
      return { ...recorded, state: "waiting", reason: await this.access.explainSilence() };
    }
    try {
      const { status, runId, migrated, skipped, skipReasons } = await this.result();
      const etaSeconds = status === "completed" ? 0 : null;
      return { ...recorded, state: status, runId, migrated, skipped, skipReasons, etaSeconds };
    } catch (error) {
      if (codeOf(error) === "UNAVAILABLE") throw error;
      return { ...recorded, state: "failed", reason: messageOf(error) };
    }
  }

  pause(): Promise<void> {
    return this.#steer("pause");
  }

  resume(): Promise<void> {
    return this.#steer("resume");
  }

  async cancel(): Promise<void> {
    const execution = await this.execution();
    if (execution.isOpen) await this.access.cancel(execution);
  }

  async tune(tuning: MigrationTuning): Promise<void> {
    const problem = findTuningProblem(tuning);
    if (problem !== undefined) throw new InvalidArgumentError(problem);
    await this.#steer("tune", tuning);
  }

  async result(): Promise<MigrationWorkflowResult> {
    const { runId } = this.known ?? (await this.execution());
    try {
      return await this.access.result<MigrationWorkflowResult>(runId, this.closed);
    } catch (error) {
      if (error instanceof WorkflowFailedError) return this.#settleFailure(error);
      throw error;
    }
  }

  async #settleFailure(error: WorkflowFailedError): Promise<MigrationWorkflowResult> {
    const { cause } = error;
    const message = messageOf(cause ?? error);
    if (cause instanceof TerminatedFailure) {
      const status = (["superseded", "cancelled"] as const).find(
        (each) => TERMINATION_REASONS[each] === message,
      );
      if (!status)
        throw new MigrationError("The workflow was terminated. Start it again to resume the run.", { cause });
      const { runId, migrated, skipped, skipReasons } = recordedProgress(await this.execution());
      return { status, runId, migrated, skipped, skipReasons, remaining: null };
    }
    const type = cause instanceof ApplicationFailure ? cause.type : undefined;
    if (type === "InvalidInput") throw new InvalidArgumentError(message, { cause: error });
    throw new StopoverError(FAILURE_CODES.get(type) ?? "MIGRATION_FAILED", message, { cause: error });
  }

  async #steer(name: SignalName, ...args: unknown[]): Promise<void> {
    const { access } = this;
    const execution = await this.execution();
    if (execution.isOpen) {
      // A pause changes no data, and must not wait.
      const fresh = name === "pause" ? undefined : await this.database?.proofFor(access, execution);
      const marked: MarkedSignal = { name, argument: args[0], fresh };
      if (await (fresh ? access.signal("ifMarked", marked) : access.signal(name, ...args))) return;
    }
    throw new StopoverError(
      "NO_WORKFLOW",
      `The backfill ${quote(this.workflowId)} has ended, so there is nothing to ${name}.`,
    );
  }

  /** Its workflow as the server knows it now. */
  async execution(): Promise<Execution> {
    const { access, known } = this;
    const latest = await access.describe();
    if (latest && (!known || latest.chainId === known.chainId)) return (this.known = latest);
    if (known) return { ...((await access.describe(known.runId)) ?? known), isOpen: false };
    throw new StopoverError(
      "NO_WORKFLOW",
      `There is no backfill ${quote(this.workflowId)} on this Temporal namespace. Check the name and the model, or start one.`,
    );
  }
}

function recordedProgress({ memo }: Execution): MigrationProgress {
  const recorded = memo.progress ?? toProgress(initialState(directionOf(memo)), { state: "starting" });
  const { reason: _reason, ...rest } = recorded;
  return { ...rest, docsPerSecond: 0, etaSeconds: null };
}
