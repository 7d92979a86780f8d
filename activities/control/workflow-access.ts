import { once, setMaxListeners } from "node:events";
import {
  type Client,
  isGrpcServiceError,
  WorkflowExecutionAlreadyStartedError,
  type WorkflowExecutionDescription,
  WorkflowFailedError,
  type WorkflowHandle,
  WorkflowNotFoundError,
} from "@temporalio/client";
import { MigrationError, UnavailableError } from "../../src/errors.js";
import { sleep } from "../../src/support/async.js";
import { quote } from "../../src/support/text.js";
import type { MarkedInput } from "../../workflows/database-marks.js";
import type { SurveyInput, SurveyResult } from "../../workflows/database-survey.js";
import { PROGRESS_QUERY, type SignalName, SURVEY_WORKFLOW_TYPE } from "../../workflows/messages.js";
import type { MigrationMemo } from "../../workflows/types.js";

const CALL_TIMEOUT_MS = 10_000;
const QUICK_QUERY_MS = 1500;
/** Long enough for a new worker to take over from a dead one and replay the history. */
const PATIENT_QUERY_MS = 5000;
/** `result()` outlasts a restart of Temporal, but not an outage longer than this. */
const MAX_OUTAGE_MS = 120_000;
/** The server holds a poll for a minute, after which a live worker sends the next. */
const LONGEST_POLL_MS = 90_000;
const SURVEY_MS = 10_000;
const GRPC_OUTAGES = new Set<number>([1 /* cancelled */, 4 /* deadline exceeded */, 14 /* unavailable */]);
const TASK_QUEUE_TYPE_WORKFLOW = 1;

/** The reasons with which Stopover itself terminates a workflow that no worker will end. */
export const TERMINATION_REASONS = {
  superseded: "Superseded by a start with a higher target.",
  cancelled: "Cancelled, and replaced by a new start.",
} as const;

/** A workflow as the server knows it without asking a worker. */
export interface Execution {
  runId: string;
  /** The same for every run that continued as new from one start. */
  chainId: string;
  /** In epoch milliseconds, by the server's clock. */
  startedAt?: number;
  isOpen: boolean;
  /** It has been asked to end, though a worker may not have seen that yet. */
  isCancelling: boolean;
  isTerminated: boolean;
  hasFailed?: boolean;
  memo: MigrationMemo;
}

export function isOutage(error: unknown): boolean {
  const cause = error instanceof Error && !isGrpcServiceError(error) ? error.cause : error;
  return isGrpcServiceError(cause) && GRPC_OUTAGES.has(cause.code);
}

export function outageError(cause: unknown): UnavailableError {
  const message =
    "Temporal is not answering. The run is kept there; check the server and the network, then try again.";
  return new UnavailableError(message, { cause });
}

/** The calls on one workflow id. Each has a deadline, and throws `UnavailableError` in an outage. */
export class WorkflowAccess {
  constructor(
    readonly client: Client,
    readonly workflowId: string,
    readonly taskQueue: string,
  ) {}

  async call<T>(operation: () => Promise<T>, timeoutMs = CALL_TIMEOUT_MS): Promise<T> {
    try {
      return await this.client.withDeadline(Date.now() + timeoutMs, operation);
    } catch (error) {
      throw isOutage(error) ? outageError(error) : error;
    }
  }

  /** Resolves to nothing if a workflow with this id is open. */
  async start(
    type: string,
    input: MarkedInput,
    stated: MigrationMemo,
    staticSummary: string,
  ): Promise<Execution | undefined> {
    const { client, workflowId, taskQueue } = this;
    const mark = input.database?.mark;
    const memo = { ...stated, ...(mark && { database: { first: mark, current: mark } }) };
    try {
      const { firstExecutionRunId: runId } = await this.call(() =>
        client.workflow.start(type, {
          workflowId,
          taskQueue,
          args: [input],
          memo,
          staticSummary,
        }),
      );
      return { runId, chainId: runId, isOpen: true, isCancelling: false, isTerminated: false, memo };
    } catch (error) {
      if (error instanceof WorkflowExecutionAlreadyStartedError) return undefined;
      throw error;
    }
  }

  /** The latest run, or the one named. */
  async describe(runId?: string): Promise<Execution | undefined> {
    const found = await this.#unlessGone(() =>
      this.client.workflow.getHandle(this.workflowId, runId).describe(),
    );
    return found && toExecution(found.result);
  }

  /** Resolves to nothing if no worker answers in time. */
  async progress<T>(): Promise<T | undefined> {
    const handle = this.client.workflow.getHandle(this.workflowId);
    const ask = (timeoutMs: number): Promise<T | undefined> =>
      this.call(() => handle.query<T>(PROGRESS_QUERY), timeoutMs).catch(() => undefined);
    return (await ask(QUICK_QUERY_MS)) ?? ((await this.mayHaveWorkers()) ? ask(PATIENT_QUERY_MS) : undefined);
  }

  /** Why `progress` got no answer. A worker that has polled lately may be alive and merely busy. */
  async explainSilence(): Promise<string> {
    const queue = `the task queue ${quote(this.taskQueue)}`;
    return (await this.hasLiveWorkers())
      ? `no answer from the workers of ${queue}. They are busy, or have just stopped.`
      : `no worker is polling ${queue}. Start one with \`stopover worker\`.`;
  }

  /** Waits for the end of a run's chain. A workflow that did not complete throws a `WorkflowFailedError`. */
  async result<T>(runId: string, closed: AbortSignal): Promise<T> {
    for (let outageSince: number | undefined; ;) {
      try {
        const handle = this.client.workflow.getHandle(this.workflowId, runId);
        // The SDK adds a listener for each long poll and removes none, so they go on a signal that ends with the wait.
        const waiting = AbortSignal.any([closed]);
        setMaxListeners(0, waiting);
        waiting.throwIfAborted();
        // A worker's own connection ignores the signal, and the worker could not stop before the run ends.
        const aborted = once(waiting, "abort").then(() => waiting.throwIfAborted());
        return (await Promise.race([
          this.client.withAbortSignal(waiting, () => handle.result()),
          aborted,
        ])) as T;
      } catch (error) {
        if (error instanceof WorkflowFailedError) throw error;
        if (closed.aborted)
          throw new MigrationError("The client was closed before the run ended. The run goes on.");
        if (!isOutage(error)) throw error;
        const isBack = await this.describe().then(Boolean, () => false);
        outageSince = isBack ? undefined : (outageSince ?? Date.now());
        if (Date.now() - (outageSince ?? Infinity) > MAX_OUTAGE_MS) throw outageError(error);
        await sleep(500, closed);
      }
    }
  }

  /** Resolves to `false` if the workflow has ended. */
  async signal(name: SignalName, ...args: unknown[]): Promise<boolean> {
    return Boolean(
      await this.#unlessGone(() => this.client.workflow.getHandle(this.workflowId).signal(name, ...args)),
    );
  }

  /** Temporal's own cancel rather than the signal, because a later start can see that it is pending. */
  async cancel(execution: Execution): Promise<void> {
    await this.#unlessGone(() => this.#chainOf(execution).cancel());
  }

  async terminate(execution: Execution, status: keyof typeof TERMINATION_REASONS): Promise<void> {
    await this.#unlessGone(() => this.#chainOf(execution).terminate(TERMINATION_REASONS[status]));
  }

  /** The server keeps listing a worker for some minutes after it dies, so only `false` is certain. */
  async mayHaveWorkers(): Promise<boolean> {
    return (await this.#lastPolls()).length > 0;
  }

  /** Whether one has polled lately. It may have stopped since. */
  async hasLiveWorkers(): Promise<boolean> {
    return (await this.#lastPolls()).some((at) => Date.now() - at < LONGEST_POLL_MS);
  }

  /** Asks the task queue's workers about their database. */
  async survey(input: SurveyInput): Promise<SurveyResult> {
    const asking = (): Promise<SurveyResult> =>
      this.client.workflow.execute<(input: SurveyInput) => Promise<SurveyResult>>(SURVEY_WORKFLOW_TYPE, {
        workflowId: `${this.workflowId}:survey:${input.fresh}`,
        taskQueue: this.taskQueue,
        args: [input],
        workflowExecutionTimeout: SURVEY_MS,
      });
    return this.call(asking, SURVEY_MS + CALL_TIMEOUT_MS).catch((error: unknown) => {
      if (error instanceof WorkflowFailedError) return null;
      throw error;
    });
  }

  /** When each listed worker last asked for work, in epoch milliseconds. */
  async #lastPolls(): Promise<number[]> {
    const { pollers } = await this.call(() =>
      this.client.workflowService.describeTaskQueue({
        namespace: this.client.options.namespace,
        taskQueue: { name: this.taskQueue },
        // eslint-disable-next-line @typescript-eslint/no-unsafe-enum-assignment -- its package is no dependency
        taskQueueType: TASK_QUEUE_TYPE_WORKFLOW,
      }),
    );
    return pollers.map(({ lastAccessTime }) => Number(lastAccessTime?.seconds ?? 0) * 1000);
  }

  #chainOf({ chainId }: Execution): WorkflowHandle {
    return this.client.workflow.getHandle(this.workflowId, undefined, { firstExecutionRunId: chainId });
  }

  async #unlessGone<T>(operation: () => Promise<T>): Promise<{ result: T } | undefined> {
    try {
      return { result: await this.call(operation) };
    } catch (error) {
      if (error instanceof WorkflowNotFoundError) return undefined;
      throw error;
    }
  }
}

function toExecution({ runId, status, startTime, memo, raw }: WorkflowExecutionDescription): Execution {
  return {
    runId,
    chainId: raw.workflowExecutionInfo?.firstRunId || runId,
    startedAt: startTime.getTime(),
    isOpen: status.name === "RUNNING" || status.name === "CONTINUED_AS_NEW",
    // The request is not carried over by continue-as-new, and the signal makes none.
    isCancelling: Boolean(raw.workflowExtendedInfo?.cancelRequested) || memo?.isCancelling === true,
    isTerminated: status.name === "TERMINATED",
    hasFailed: status.name === "FAILED",
    memo: memo ?? {},
  };
}
