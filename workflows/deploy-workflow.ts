import {
  ActivityFailure,
  ApplicationFailure,
  condition,
  defineQuery,
  isCancellation,
  makeContinueAsNewFunc,
  proxyActivities,
  setHandler,
  workflowInfo,
} from "@temporalio/workflow";
import { activityOptions, explainActivityFailure } from "./activity-proxies.js";
import { Attempts, reasonOf } from "./attempts.js";
import { DatabaseBinding } from "./database-binding.js";
import { isRefusalOfMarks, type MarkedInput } from "./database-marks.js";
import { DEPLOY_FAILURE, type DeployActivities, type DeployPlan } from "./deploy-steps.js";
import type { DeployInput, DeployProgress, DeployResult } from "./deploy-types.js";
import { findDeployProblem, mergeSettings } from "./input.js";
import { PROGRESS_QUERY } from "./messages.js";
import type { MigrationTarget } from "./types.js";

/** Only a missing heartbeat ends an activity: a file or a backfill may take days. */
const NO_LIMIT_MS = 365 * 86_400_000;
const MAX_HISTORY_EVENTS = 2000;
const LASTS_MS = 5000;

/** What is carried across continue-as-new. */
interface DeployState extends Pick<DeployResult, "applied" | "backfills" | "verification"> {
  /** What is left of it. */
  plan: DeployPlan | null;
}

/**
 * Applies the pending migration files in order, with a backfill wherever one requires it, then backfills the store
 * and checks the gate. It answers the query `progress`. `carried` is its own state across continue-as-new.
 */
export async function deployWorkflow(input?: DeployInput | null, carried?: unknown): Promise<DeployResult> {
  const problem = findDeployProblem(input ?? {});
  if (problem !== undefined)
    throw ApplicationFailure.nonRetryable(problem, DEPLOY_FAILURE, { code: "INVALID_ARGUMENT" });
  const isContinued = workflowInfo().continuedFromExecutionRunId && carried;
  const state = isContinued
    ? (carried as DeployState)
    : { plan: null, applied: [], backfills: [], verification: null };
  const deploy = new Deploy(input ?? {}, state);
  setHandler(defineQuery<DeployProgress>(PROGRESS_QUERY), () => deploy.progress());
  return deploy.run();
}

type Ending = Pick<DeployResult, "status" | "reason">;

class Deploy {
  readonly #activities: DeployActivities;
  readonly #binding: DatabaseBinding;
  readonly #attempts = new Attempts(
    {
      waitUntil: (holds, timeoutMs = 0) => condition(holds, timeoutMs),
      explain: explainActivityFailure,
      onChange: () => undefined,
    },
    { waitingFor: null, lastError: null },
  );
  #phase: Pick<DeployProgress, "state" | "reason" | "step" | "model"> = {
    state: "running",
    step: "plan",
    model: null,
  };

  constructor(
    private readonly input: DeployInput,
    private readonly state: DeployState,
  ) {
    // One attempt each: the workflow retries, so that it can show the reason and tell an outage from a failure.
    const proxy = proxyActivities<DeployActivities>(activityOptions(NO_LIMIT_MS, 1, input.lockTtlMs));
    // Steps are few and may be long, so each renews the mark.
    const binding = (this.#binding = new DatabaseBinding(input as MarkedInput, 0));
    this.#activities = {
      planDeploy: (step) => binding.call(proxy.planDeploy, step),
      applyMigrationFile: (step) => binding.call(proxy.applyMigrationFile, step),
      startBackfill: (step) => binding.call(proxy.startBackfill, step),
      awaitBackfill: (step) => binding.call(proxy.awaitBackfill, step),
      verifyDeploy: (step) => binding.call(proxy.verifyDeploy, step),
    };
  }

  progress(): DeployProgress {
    const { applied, plan } = this.state;
    const { waitingFor } = this.#attempts;
    const waiting = this.#phase.state === "running" && waitingFor !== null;
    const pending = plan?.files.map(({ name }) => name) ?? [];
    return { ...this.#phase, ...(waiting && { state: "waiting", reason: waitingFor }), applied, pending };
  }

  async run(): Promise<DeployResult> {
    const ending = await this.#work().catch((error: unknown): Ending => {
      if (isCancellation(error)) return { status: "cancelled" };
      if (error instanceof ApplicationFailure)
        this.#phase = { state: "failed", reason: error.message, step: null, model: null };
      throw error;
    });
    this.#phase = { state: ending.status, reason: ending.reason, step: null, model: null };
    const { applied, backfills, verification } = this.state;
    return { ...ending, applied, backfills, verification };
  }

  async #work(): Promise<Ending> {
    const { state } = this;
    const { files, target: stated, allowOutOfOrder } = this.input;
    const plan = (state.plan ??= await this.#step("plan", (activities) =>
      activities.planDeploy({ files, target: stated, allowOutOfOrder }),
    ));
    const target = plan.target ?? undefined;

    for (let file = plan.files[0]; file; file = plan.files[0]) {
      const input = { file, after: plan.after, target, allowOutOfOrder };
      const apply = (): ReturnType<DeployActivities["applyMigrationFile"]> =>
        this.#step("file", (activities) => activities.applyMigrationFile(input));
      let result = await apply();
      if (result.status === "unmet") {
        for (const model of result.models) {
          const ending = await this.#backfill(
            model,
            Object.fromEntries(Object.entries(target ?? {}).filter(([name]) => name === model)),
          );
          if (ending) return ending;
        }
        result = await apply();
      }
      if (result.status === "unmet") return { status: "blocked", reason: result.reason };
      state.applied.push(file.name);
      plan.after = file.name;
      plan.files.shift();
    }

    if (!target) return { status: "completed" };
    const ending = await this.#backfill(undefined, target);
    if (ending) return ending;
    state.verification = await this.#step("gate", (activities) =>
      activities.verifyDeploy({ target, after: plan.after }),
    );
    if (state.verification.ok) return { status: "completed" };
    return { status: "blocked", reason: "The gate does not pass. See why with `stopover verify`." };
  }

  /** Resolves to an ending if the backfill did not run to its end. */
  async #backfill(model: string | undefined, target: MigrationTarget): Promise<Ending | undefined> {
    const input = { ...mergeSettings({}, this.input), model, target };
    const started = await this.#step("backfill", (activities) => activities.startBackfill(input), model);
    const result = await this.#step("backfill", (activities) => activities.awaitBackfill(started), model);
    this.state.backfills.push({ ...result, model: model ?? null });
    if (result.status === "completed") return undefined;
    return { status: "blocked", reason: `Its backfill was ${result.status}.` };
  }

  /** Tries again after an outage, a worker's death or a refusal. The ledger keeps a file from running twice. */
  async #step<T>(
    step: DeployProgress["step"],
    call: (activities: DeployActivities) => Promise<T>,
    model?: string,
  ): Promise<T> {
    this.#phase = { state: "running", step, model: model ?? null };
    for (;;) {
      const { continueAsNewSuggested, historyLength, memo } = workflowInfo();
      if (continueAsNewSuggested || historyLength > MAX_HISTORY_EVENTS)
        await makeContinueAsNewFunc<typeof deployWorkflow>({ memo })(this.input, this.state);
      try {
        const calling = call(this.#activities);
        // A refusal or an outage shows at once, so an attempt that lasts is at work.
        if (this.#attempts.waitingFor !== null) await this.#clearReasonIfItLasts(calling);
        const result = await calling;
        this.#attempts.succeeded();
        return result;
      } catch (error) {
        await this.#waitAfter(error);
      }
    }
  }

  /** Throws if the step's error ends the deploy. */
  #waitAfter(error: unknown): Promise<void> {
    if (isCancellation(error)) throw error;
    const cause = error instanceof ActivityFailure ? error.cause : undefined;
    if (cause instanceof ApplicationFailure && cause.type === DEPLOY_FAILURE) throw cause;
    const failure = this.#binding.explain(error);
    const { message } = failure;
    // A newer worker can start the backfill.
    const type = isRefusalOfMarks(message) ? "OtherModels" : failure.type;
    if (type === "InvalidInput")
      throw ApplicationFailure.nonRetryable(message, DEPLOY_FAILURE, { code: "INVALID_CONFIG" });
    if (failure.isFinal)
      throw ApplicationFailure.nonRetryable(message, DEPLOY_FAILURE, { code: "OTHER_DATABASE" });
    const reason =
      type === "OtherModels" ? `no worker with these files and models: ${message}` : reasonOf(failure);
    return this.#attempts.wait(type, reason, () => false);
  }

  async #clearReasonIfItLasts(calling: Promise<unknown>): Promise<void> {
    let isSettled = false;
    const settle = (): void => void (isSettled = true);
    calling.then(settle, settle);
    if (!(await condition(() => isSettled, LASTS_MS))) this.#attempts.waitingFor = null;
  }
}
