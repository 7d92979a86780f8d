import {
  ApplicationFailure,
  CancellationScope,
  condition,
  defineQuery,
  log,
  makeContinueAsNewFunc,
  proxyActivities,
  setDefaultSignalHandler,
  setHandler,
  workflowInfo,
} from "@temporalio/workflow";
import { activityOptions } from "./activity-proxies.js";
import { ConfirmedSignals } from "./confirmed-signals.js";
import { DatabaseBinding } from "./database-binding.js";
import type { MarkedInput } from "./database-marks.js";
import type { LoopHost } from "./host.js";
import { findInputProblem, findTuningProblem } from "./input.js";
import { MigrationLoop } from "./loop.js";
import { PROGRESS_QUERY, type SignalName } from "./messages.js";
import { Publisher } from "./publisher.js";
import { initialState, type LoopState, settingsOf } from "./state.js";
import type { MigrationActivities } from "./steps.js";
import type {
  MigrationInput,
  MigrationMemo,
  MigrationProgress,
  MigrationTarget,
  MigrationTuning,
  MigrationWorkflowResult,
} from "./types.js";

/** Below the server's own suggestion, so that a new worker has little to replay. */
const MAX_HISTORY_EVENTS = 2000;
/** Each new mark costs two writes and an event. */
const MARK_RENEWAL_MS = 2000;

/**
 * Migrates a model's documents, or a whole store's, page by page. It answers the query `progress`, and takes the
 * signals `pause`, `resume`, `cancel` and `tune`. `carried` is its own state across continue-as-new.
 */
export async function migrationWorkflow(
  input?: MigrationInput | null,
  carried?: unknown,
): Promise<MigrationWorkflowResult> {
  const problem = findInputProblem(input ?? {});
  if (problem !== undefined) throw ApplicationFailure.nonRetryable(problem, "InvalidInput");

  const { continuedFromExecutionRunId, memo: startMemo, startTime } = workflowInfo();
  const state =
    continuedFromExecutionRunId && carried
      ? (carried as LoopState)
      : {
          ...initialState(input ?? {}),
          owedCancel: (startMemo as MigrationMemo | undefined)?.owedCancel ?? null,
        };
  const background = new CancellationScope({ cancellable: true });
  const publisher = new Publisher();
  const binding = new DatabaseBinding((input ?? {}) as MarkedInput, MARK_RENEWAL_MS);
  const steps = proxySteps(binding, background, () => settingsOf(state).lockTtlMs);
  const host: LoopHost = {
    steps: {
      ...steps,
      finishMigration: (step) =>
        steps.finishMigration({ ...step, startedAt: state.owedCancel?.startedAt ?? startTime.getTime() }),
    },
    waitUntil: (holds, timeoutMs) =>
      timeoutMs === undefined ? condition(holds) : condition(holds, timeoutMs),
    explain: (error) => binding.explain(error),
    shouldSuspend: () =>
      signals.isIdle &&
      (workflowInfo().continueAsNewSuggested || workflowInfo().historyLength > MAX_HISTORY_EVENTS),
    onChange: () => publisher.publish(loop.progress(), state),
  };
  const loop = new MigrationLoop(host, state);
  const signals = new ConfirmedSignals(binding, background, (name, argument) =>
    receive(loop, name, argument),
  );

  setHandler(defineQuery<MigrationProgress>(PROGRESS_QUERY), () => loop.progress());
  // One handler for all: separate ones would get the signals that came before them out of order.
  setDefaultSignalHandler((name, argument) => signals.receive(name as SignalName, argument));
  CancellationScope.current().cancelRequested.catch(() => loop.stop("cancelled"));

  const outcome = await CancellationScope.nonCancellable(() => loop.run());
  background.cancel();
  if ("result" in outcome) return outcome.result;
  if ("failure" in outcome)
    throw ApplicationFailure.nonRetryable(outcome.failure.message, outcome.failure.type);
  // The memo is not carried over by itself.
  const memo = { ...workflowInfo().memo, ...publisher.memo };
  return makeContinueAsNewFunc<typeof migrationWorkflow>({ memo })(input ?? {}, outcome.suspended);
}

/** The activities as the loop's steps. The count runs in `background`, which is cancelled when the workflow ends. */
function proxySteps(
  binding: DatabaseBinding,
  background: CancellationScope,
  lockTtlMs: () => number | undefined,
): MigrationActivities {
  // The proxy's functions need no `this`.
  type Functions = { [Name in keyof MigrationActivities]: MigrationActivities[Name] };
  const proxy = (startToCloseTimeout: number, maximumAttempts: number): Functions =>
    proxyActivities<MigrationActivities>(activityOptions(startToCloseTimeout, maximumAttempts, lockTtlMs()));
  const minutes = (count: number): number => count * 60_000;
  // One attempt each: the loop retries, so that it can show the reason and obey signals while it waits.
  return {
    getOrCreateMigration: (input) => binding.call(proxy(minutes(2), 1).getOrCreateMigration, input),
    migrateNextPage: (input) => binding.call(proxy(minutes(30), 1).migrateNextPage, input),
    finishMigration: (input) => binding.call(proxy(minutes(24 * 60), 1).finishMigration, input),
    countOutdatedDocuments: (input) =>
      background.run(() => proxy(minutes(60), 5).countOutdatedDocuments(binding.withFirstMark(input))),
  };
}

/** A signal cannot be refused, so a bad one is logged and ignored. */
function receive(loop: MigrationLoop, name: SignalName, argument: unknown): void {
  const problem = findSignalProblem(name, argument, loop.state);
  if (problem !== undefined) log.warn("Ignored a signal", { signal: name.slice(0, 60), problem });
  else if (name === "pause") loop.pause();
  else if (name === "resume") loop.resume();
  else if (name === "tune") loop.tune(argument as MigrationTuning);
  else if (name === "requireTarget") loop.requireTarget(argument as MigrationTarget);
  else loop.stop(name === "cancel" ? "cancelled" : "superseded");
}

function findSignalProblem(name: SignalName, argument: unknown, { model }: LoopState): string | undefined {
  switch (name) {
    case "pause":
    case "resume":
    case "cancel":
      return undefined;
    case "supersede":
      return argument === workflowInfo().firstExecutionRunId
        ? undefined
        : "It is meant for an earlier workflow.";
    case "tune":
      return findTuningProblem(argument);
    case "requireTarget":
      return findInputProblem({ model, target: argument ?? null });
    default:
      return "The signals are pause, resume, cancel and tune.";
  }
}
