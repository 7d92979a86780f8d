import { Attempts, type FinalFailure, reasonOf } from "./attempts.js";
import type { LoopHost } from "./host.js";
import { directionOf, mergeSettings } from "./input.js";
import { Pacer } from "./pacing.js";
import {
  countFailed,
  countLanes,
  type LoopState,
  recordPage,
  resetRate,
  settingsOf,
  toProgress,
} from "./state.js";
import type { OpenResult, StepScope } from "./steps.js";
import { tightenTarget } from "./target.js";
import type {
  MigrationProgress,
  MigrationTarget,
  MigrationTuning,
  MigrationWorkflowResult,
} from "./types.js";

/** The first page waits this long for the count, which is exact only while nothing has been migrated. */
const COUNT_GRACE_MS = 1000;
/** After this many attempts, a cancel no longer waits for a worker that knows the model. */
const CANCEL_ATTEMPTS = 6;
/** For this long after a page, busy lanes do not count as a wait. */
const STILL_MOVING_MS = 5000;

type Status = MigrationWorkflowResult["status"];

/** Why a run cannot go on. */
export interface LoopFailure {
  type: FinalFailure["type"] | "TooManySkipped";
  message: string;
}

export type LoopOutcome =
  { result: MigrationWorkflowResult } | { failure: LoopFailure } | { suspended: LoopState };

/**
 * Drives one run to its end. It is deterministic given its host, so the workflow and `backfill --local` share it.
 * A lane is one of the `concurrency` loops that ask for page after page.
 */
export class MigrationLoop {
  readonly #lanes = new Map<number, Attempts>();
  /** The attempts to open or finish the run, while that is what the loop is doing. */
  #alone: Attempts | undefined;
  #failure: LoopFailure | undefined;
  #result: MigrationWorkflowResult | undefined;
  /** Grows whenever a wait should be cut short because things have changed. */
  #epoch = 0;
  /** A throttle or an outage, which concerns all lanes, if the latest answer was one. */
  #heldBy: string | null = null;
  readonly #pacer: Pacer;

  constructor(
    private readonly host: LoopHost,
    readonly state: LoopState,
  ) {
    this.#pacer = new Pacer(host, state);
  }

  pause(): void {
    this.#steer(() => (this.state.isPaused = true));
  }

  resume(): void {
    if (this.state.isPaused) resetRate(this.state, Date.now());
    this.#steer(() => (this.state.isPaused = false));
  }

  stop(status: NonNullable<LoopState["stop"]>): void {
    this.#steer(() => (this.state.stop ??= status));
  }

  tune(tuning: MigrationTuning): void {
    const { rate } = this.#pacer;
    this.#steer(() => (this.state.settings = mergeSettings(this.state.settings, tuning)));
    this.#pacer.retune(rate);
  }

  /** For a start that joined before the target was known in full: the run is opened again, by a worker that has it. */
  requireTarget(required: MigrationTarget): void {
    const target = tightenTarget(this.state.target, required);
    if (target) this.#steer(() => Object.assign(this.state, { target, run: null, ended: null }));
  }

  progress(): MigrationProgress {
    return toProgress(this.state, this.#phase());
  }

  async run(): Promise<LoopOutcome> {
    const { host, state } = this;
    while (!this.#failure && !this.#result) {
      if (host.shouldSuspend()) return { suspended: state };
      // The final count may wait for a worker that is gone for good, and then a stop is the way out.
      const status = (this.#alone && state.stop) ?? state.ended ?? state.stop;
      if (status) await this.#finish(status);
      else if (state.owedCancel) await this.#cancelEarlierRun(state.owedCancel.runId);
      else if (state.isPaused) await host.waitUntil(() => !state.isPaused || this.#mustLeave());
      else if (state.run) await this.#workPages(state.run);
      else await this.#open();
      host.onChange();
    }
    return this.#failure ? { failure: this.#failure } : { result: this.#result as MigrationWorkflowResult };
  }

  #steer(change: () => unknown): void {
    change();
    this.#epoch++;
    this.host.onChange();
  }

  #phase(): Pick<MigrationProgress, "state" | "reason"> {
    // Not before the end, or a start that is meant to resume would join this workflow.
    if (this.#failure && this.#lanes.size === 0) return { state: "failed", reason: this.#failure.message };
    if (this.#result) return { state: this.#result.status };
    const { isPaused, stop, run } = this.state;
    if (isPaused && !stop && !this.state.ended) return { state: this.#lanes.size > 0 ? "pausing" : "paused" };
    const reason = this.#waitingFor();
    return reason === null ? { state: run ? "running" : "starting" } : { state: "waiting", reason };
  }

  /** A lane that finds no free range does not make the run wait; nothing moving does. */
  #waitingFor(): string | null {
    if (this.#heldBy !== null && this.#lanes.size > 0) return this.#heldBy;
    const reasons = (this.#alone ? [this.#alone] : [...this.#lanes.values()]).map(
      ({ waitingFor }) => waitingFor,
    );
    if (reasons.length === 0) return this.state.waitingFor;
    if (reasons.includes(null)) return null;
    const trouble = reasons.find((reason) => !reason?.startsWith("busy"));
    // A lane that was busy last time may be the very one that holds the lease now.
    const isMoving = !this.#alone && Date.now() - (this.state.lastPageAt ?? -Infinity) < STILL_MOVING_MS;
    return trouble ?? (isMoving ? null : (reasons[0] ?? null));
  }

  #mustLeave(): boolean {
    return Boolean(this.#failure ?? this.state.ended ?? this.state.stop) || this.host.shouldSuspend();
  }

  #scope(): StepScope {
    return { model: this.state.model, target: this.state.target, ...directionOf(this.state) };
  }

  /** Makes one attempt at a step that runs while no lane does, and waits if it does not succeed. */
  async #attemptAlone(step: (failures: number) => Promise<string | undefined>): Promise<void> {
    const attempts = (this.#alone ??= new Attempts(this.host, this.state));
    const epoch = this.#epoch;
    const isInterrupted = (): boolean => epoch !== this.#epoch;
    try {
      const busyBecause = await step(attempts.failures);
      if (busyBecause === undefined) {
        attempts.succeeded();
        this.#alone = undefined;
      } else await attempts.wait("busy", `busy: ${busyBecause}`, isInterrupted);
    } catch (error) {
      const failure = await attempts.waitAfter(error, isInterrupted);
      if (failure) this.#failure = failure;
    }
    this.state.waitingFor = attempts.waitingFor;
  }

  async #open(): Promise<void> {
    const { host, state } = this;
    await this.#attemptAlone(async () => {
      const { target } = state;
      const opened = await host.steps.getOrCreateMigration({ ...this.#scope(), settings: state.settings });
      if (opened.status === "busy") return opened.reason;
      // A stop that came first is not meant for a run that someone else may have started since.
      if (state.target === target && !(state.stop && opened.isJoined)) this.#adopt(opened);
      return undefined;
    });
    if (!state.run) return;
    host.onChange();

    const migratedBefore = state.counts.migrated;
    let isCounted = false;
    const setTotal = (outdated: number | null): void => {
      state.total = outdated === null ? null : outdated + migratedBefore;
      isCounted = true;
    };
    host.steps.countOutdatedDocuments(this.#scope()).then(setTotal, () => setTotal(null));
    await host.waitUntil(() => isCounted || this.#mustLeave(), COUNT_GRACE_MS);
    resetRate(state, Date.now());
  }

  #adopt({ runId, isParallel, counts, target, defaults }: Extract<OpenResult, { status: "opened" }>): void {
    const run = { id: runId, isParallel, failedAtStart: countFailed(counts) };
    Object.assign(this.state, { run, counts, target, defaults });
  }

  async #workPages(run: NonNullable<LoopState["run"]>): Promise<void> {
    const { host, state } = this;
    const lanes = this.#lanes;
    const concurrency = (): number => countLanes(state);
    const isOver = (): boolean => this.#mustLeave() || state.isPaused || state.run !== run;
    const freeLane = (): number | undefined =>
      Array.from({ length: concurrency() }, (_, lane) => lane).find((lane) => !lanes.has(lane));
    const work = async (lane: number, attempts: Attempts): Promise<void> => {
      while (!isOver() && lane < concurrency()) await this.#workPage(run, attempts, isOver);
      state.waitingFor = state.ended ? null : this.#waitingFor();
      lanes.delete(lane);
    };

    while (!isOver()) {
      for (let lane = freeLane(); lane !== undefined; lane = freeLane()) {
        const attempts = new Attempts(host, state);
        lanes.set(lane, attempts);
        void work(lane, attempts);
      }
      await host.waitUntil(() => isOver() || freeLane() !== undefined);
    }
    // Each lane ends with its page. If `resume` has come meanwhile, the caller starts them again.
    await host.waitUntil(() => lanes.size === 0 || !isOver());
  }

  async #workPage(
    run: NonNullable<LoopState["run"]>,
    attempts: Attempts,
    isOver: () => boolean,
  ): Promise<void> {
    const { host, state } = this;
    const epoch = this.#epoch;
    const isInterrupted = (): boolean => isOver() || epoch !== this.#epoch;
    if (!this.#pacer.hasSlot()) return this.#pacer.awaitSlot(isInterrupted);

    const { concurrency = 1, lockTtlMs, pageSize } = settingsOf(state);
    try {
      const result = await this.#pacer.migrateNextPage({
        ...this.#scope(),
        runId: run.id,
        concurrency: run.isParallel ? concurrency : 1,
        pageSize: pageSize ?? undefined,
        lockTtlMs,
      });
      if (!("page" in result)) {
        const reason = `${result.status}: ${result.reason}`;
        this.#heldBy = result.status === "throttled" ? reason : null;
        await attempts.wait(result.status, reason, isInterrupted);
        return;
      }
      const wasWaiting = this.#waitingFor() !== null;
      this.#heldBy = null;
      attempts.succeeded();
      if (state.run !== run || this.state.ended) return;
      const { model } = state.counts;
      recordPage(state, result, Date.now());
      if (wasWaiting) resetRate(state, Date.now());
      // A new model has new ranges for the lanes that found none.
      if (state.counts.model !== model) this.#epoch++;
      if (result.status !== "processed") this.state.ended = result.status;
      this.#checkSkipped(run);
      host.onChange();
    } catch (error) {
      const explained = host.explain(error);
      this.#heldBy = explained.type === "Outage" ? reasonOf(explained) : null;
      const failure = await attempts.waitAfter(error, isInterrupted);
      if (failure) this.#failure ??= failure;
    }
  }

  #checkSkipped({ failedAtStart }: NonNullable<LoopState["run"]>): void {
    const { maxSkipped = Infinity } = settingsOf(this.state);
    const failed = countFailed(this.state.counts) - failedAtStart;
    if (failed <= maxSkipped || this.state.stop) return;
    this.#failure ??= {
      type: "TooManySkipped",
      message: `${failed} documents failed, and maxSkipped is ${maxSkipped}. List them with \`stopover failures\`, fix the cause, and start the backfill again: it resumes.`,
    };
  }

  #cancelEarlierRun(runId: string | null): Promise<void> {
    return this.#attemptAlone(async (failures) => {
      const isLastTry = failures >= CANCEL_ATTEMPTS;
      await this.host.steps.finishMigration({
        ...this.#scope(),
        runId,
        status: "cancelled",
        skipped: 0,
        isLastTry,
      });
      this.state.owedCancel = null;
      return undefined;
    });
  }

  #finish(status: Status): Promise<void> {
    const { host, state } = this;
    return this.#attemptAlone(async (failures) => {
      const runId = state.run?.id ?? null;
      // The run of a superseded workflow is its successor's to end, and may take a worker that no longer exists.
      const finished =
        status === "superseded" && state.ended !== status
          ? undefined
          : await host.steps.finishMigration({
              ...this.#scope(),
              runId,
              status,
              skipped: state.counts.skipped,
              isLastTry: runId === null || failures >= CANCEL_ATTEMPTS,
            });
      if (finished?.counts) state.counts = { ...finished.counts, model: state.counts.model };
      const { migrated, skipped, skipReasons } = state.counts;
      this.#result = {
        status,
        runId,
        migrated,
        skipped,
        skipReasons,
        remaining: finished?.remaining ?? null,
      };
      return undefined;
    });
  }
}
