import { ApplicationFailure, TerminatedFailure, WorkflowFailedError } from "@temporalio/client";
import {
  type Execution,
  TERMINATION_REASONS,
  type WorkflowAccess,
} from "../activities/control/workflow-access.js";
import { hasCode, MigrationError, StopoverError } from "../src/errors.js";
import { messageOf } from "../src/support/text.js";
import type { DeployFailure } from "../workflows/deploy-steps.js";
import type { DeployProgress, DeployResult } from "../workflows/deploy-types.js";
import type { DeployRun } from "./types.js";

/** A handle on one start's deploy. It never steers a later start's. */
export class DeployHandle implements DeployRun {
  readonly workflowId: string;

  constructor(
    readonly access: WorkflowAccess,
    private readonly closed: AbortSignal,
    private readonly execution: Execution,
  ) {
    this.workflowId = access.workflowId;
  }

  async progress(): Promise<DeployProgress> {
    const unknown = { step: null, applied: [], pending: [], model: null };
    const answer = (await this.#isOpen()) && (await this.access.progress<DeployProgress>());
    if (answer) return answer;
    if (await this.#isOpen())
      return { ...unknown, state: "waiting", reason: await this.access.explainSilence() };
    try {
      const { status, reason, applied } = await this.result();
      return { ...unknown, state: status, reason, applied };
    } catch (error) {
      if (hasCode(error, "UNAVAILABLE")) throw error;
      return { ...unknown, state: "failed", reason: messageOf(error) };
    }
  }

  async cancel(): Promise<void> {
    if (await this.#isOpen()) await this.access.cancel(this.execution);
  }

  async result(): Promise<DeployResult> {
    try {
      return await this.access.result<DeployResult>(this.execution.runId, this.closed);
    } catch (error) {
      if (!(error instanceof WorkflowFailedError)) throw error;
      const { cause } = error;
      const message = messageOf(cause ?? error);
      if (cause instanceof TerminatedFailure) {
        const status = (["superseded", "cancelled"] as const).find(
          (each) => TERMINATION_REASONS[each] === message,
        );
        if (status) return { status, applied: [], backfills: [], verification: null };
        throw new MigrationError("The deploy was terminated. Start it again to go on.", { cause });
      }
      const [details] = ((cause instanceof ApplicationFailure && cause.details) || []) as DeployFailure[];
      const failure = new StopoverError(details?.code ?? "MIGRATION_FAILED", message, { cause: error });
      throw Object.assign(failure, { file: details?.file });
    }
  }

  async #isOpen(): Promise<boolean> {
    const latest = await this.access.describe();
    return latest?.isOpen === true && latest.chainId === this.execution.chainId;
  }
}
