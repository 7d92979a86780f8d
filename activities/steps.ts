import { addSkipReasons } from "../src/backfill/tally.js";
import type {
  MigrationHistoryEntry,
  MigrationRunOptions,
  MigrationRunProgress,
} from "../src/backfill/types.js";
import { codeOf, hasCode } from "../src/errors.js";
import type { ResolvedConfig } from "../src/migrate/config.js";
import { internalsOf, type Scope } from "../src/store/internals.js";
import { sleep } from "../src/support/async.js";
import { sum } from "../src/support/collections.js";
import { messageOf, truncate } from "../src/support/text.js";
import { withTimeout } from "../src/support/timeout.js";
import { directionOf, mergeSettings } from "../workflows/input.js";
import type {
  FinishInput,
  FinishResult,
  OpenInput,
  OpenResult,
  PageInput,
  PageResult,
  RunCounts,
  StepScope,
} from "../workflows/steps.js";
import { compareTargets, describeTarget } from "../workflows/target.js";
import type { MigrationSettings } from "../workflows/types.js";
import { openWorkerStore, OtherModelsError } from "./failures.js";
import { askThrottle } from "./throttle.js";

const SWEEPS = 3;
/** A large model gets at least this many ranges, so that `tune` can raise the concurrency later. */
const SPARE_RANGES = 16;
/** Even a page of fixed size ends by then, so that signals take effect. */
const MAX_PAGE_MS = 30_000;
const FINAL_COUNT_TIMEOUT_MS = 5000;
/** Up to this many failed documents, reading them is the quickest way to count them. */
const FEW_DOCUMENTS = 1000;
const MAX_REASON_LENGTH = 300;

/** The loop's steps on the config's store. They know nothing of Temporal; `signal` asks one to end soon. */
export class Steps {
  constructor(private readonly config: ResolvedConfig) {}

  async getOrCreateMigration(input: OpenInput): Promise<OpenResult> {
    const scope = await this.scopeFor(input);
    const defaults = mergeSettings({}, this.config.backfill);
    try {
      const { progress, created, reason } = await scope.openRun({
        ...runOptions(scope, mergeSettings(defaults, input.settings)),
        ...directionOf(input),
      });
      if (reason !== undefined) return { status: "busy", reason: truncate(reason, MAX_REASON_LENGTH) };
      const { target, hasDefaultMigrator: isParallel } = scope;
      return {
        status: "opened",
        runId: progress.id,
        counts: toCounts(progress),
        target,
        defaults,
        isParallel,
        isJoined: !created,
      };
    } catch (error) {
      if (!hasCode(error, "MIGRATION_SCOPE_CONFLICT")) throw error;
      return { status: "busy", reason: messageOf(error) };
    }
  }

  async migrateNextPage(input: PageInput, signal: AbortSignal): Promise<PageResult> {
    const scope = await this.scopeFor(input);
    if (input.delayMs) await sleep(input.delayMs, signal);
    const held = await askThrottle(this.config.backfill.throttle, signal);
    if (signal.aborted) return { status: "busy", reason: "A worker is shutting down." };
    if (held !== undefined) return { status: "throttled", reason: truncate(held, MAX_REASON_LENGTH) };

    const result = await withDeadline(signal, MAX_PAGE_MS, (pageSignal) =>
      scope.methods.migrateNextPage({
        ...runOptions(scope, input),
        ...directionOf(input),
        ...(scope.hasDefaultMigrator && { runId: input.runId }),
        pageSize: input.pageSize,
        maxPageSize: input.maxPageSize,
        signal: pageSignal,
      }),
    );
    if (result.status === "busy")
      return {
        status: "busy",
        reason: truncate(result.reason ?? "Another worker holds the lease.", MAX_REASON_LENGTH),
      };
    const { model, migrated, skipped, skipReasons = {}, outcome, progress } = result;
    const run = outcome ?? progress;
    return {
      status: outcome?.status ?? result.status,
      page: { model, migrated, skipped, skipReasons },
      counts: run ? { ...toCounts(run), ...(outcome && { model }) } : null,
    };
  }

  async countOutdatedDocuments(input: StepScope, signal: AbortSignal): Promise<number | null> {
    const scope = await this.scopeFor(input);
    return Promise.race([estimate(scope, input), aborted(signal).then(() => null)]);
  }

  async finishMigration(input: FinishInput, signal: AbortSignal): Promise<FinishResult> {
    const estimateSoon = (scope: Scope): Promise<number | null> =>
      withTimeout(estimate(scope, input), FINAL_COUNT_TIMEOUT_MS, () => null, signal);
    if (input.status === "completed") {
      const scope = await this.scopeFor(input);
      const counted = input.skipped > FEW_DOCUMENTS ? await estimateSoon(scope) : null;
      return { remaining: counted ?? (await scope.countOutdated(input.down)), counts: null };
    }
    // Any worker may end a run: `cancel` is the way out when none has its models.
    const scope = await this.scopeFor({ model: input.model }).catch((error: unknown) => {
      if (codeOf(error) !== "INVALID_ARGUMENT") throw error;
      if (input.status === "cancelled" && !input.isLastTry) throw new OtherModelsError(messageOf(error));
    });
    if (!scope) return { remaining: null, counts: null };
    const ended = input.status === "cancelled" ? await cancelRun(scope, input) : null;
    const isOurs = compareTargets(scope.target, input.target ?? {}) === "same";
    return { remaining: isOurs ? await estimateSoon(scope) : null, counts: ended && toCounts(ended) };
  }

  /** Refuses a run that this worker's models cannot serve. */
  async scopeFor({ model, target, down }: StepScope): Promise<Scope> {
    const internals = internalsOf(await openWorkerStore(this.config));
    // A model that the target names may be one that only newer workers have.
    const isMissing =
      model !== undefined && !internals.models.includes(model) && Object.hasOwn(target ?? {}, model);
    const scope = internals.scope(isMissing ? undefined : model);
    if (target && (isMissing || compareTargets(scope.target, target) !== "same")) {
      throw new OtherModelsError(
        `The run needs ${describeTarget(target)}, and this worker has ${describeTarget(scope.target)}. Deploy a worker with the run's models, or cancel the run.`,
      );
    }
    if (down) refuseUnlessItGoesDown(scope);
    return scope;
  }
}

/** Retryably, because the workers with a `writeVersion` may still be on their way. */
function refuseUnlessItGoesDown(scope: Scope): void {
  try {
    scope.assertDirection({ down: true });
  } catch {
    throw new OtherModelsError(
      "The run goes down, and this worker has no model with a writeVersion below its latest schema. Deploy a worker that has, or cancel the run.",
    );
  }
}

/**
 * A cancel can wait for a worker for days. If its workflow never had a run, it ends one that was there before it, or
 * an untouched one, which may be its own with the reply lost. Any other is the work of a later start, such as `--local`.
 */
async function cancelRun(
  scope: Scope,
  { runId, startedAt = Infinity }: FinishInput,
): Promise<MigrationHistoryEntry | null> {
  if (runId !== null || !scope.hasDefaultMigrator) return scope.cancelRun(runId ?? undefined);
  const run = await scope.methods.getMigrationProgress();
  if (!run) return null;
  const isUntouched = !run.running && toCounts(run).pages === 0;
  return run.startedAt <= startedAt || isUntouched ? scope.cancelRun(run.id) : null;
}

function runOptions(scope: Scope, { concurrency = 1, lockTtlMs }: MigrationSettings): MigrationRunOptions {
  if (!scope.hasDefaultMigrator) return { lockTtlMs };
  return {
    lockTtlMs,
    sweeps: SWEEPS,
    partitions: concurrency,
    maxPartitions: Math.max(SPARE_RANGES, 2 * concurrency),
  };
}

function toCounts(run: MigrationRunProgress | MigrationHistoryEntry): RunCounts {
  const byModel = Object.values(run.progressByModel);
  return {
    model: "modelIndex" in run ? (run.models[run.modelIndex] ?? null) : null,
    migrated: run.totals.migrated,
    skipped: run.totals.skipped,
    skipReasons: byModel.map(({ skipReasons }) => skipReasons).reduce(addSkipReasons, {}),
    pages: sum(byModel.map(({ pages }) => pages)),
    progressByModel: run.progressByModel,
  };
}

/** A count that fails is unknown, and nothing worse. */
function estimate(scope: Scope, { down }: StepScope): Promise<number | null> {
  return scope.estimateOutdated(down).catch(() => null);
}

function aborted(signal: AbortSignal): Promise<void> {
  return new Promise((resolve) => {
    if (signal.aborted) resolve();
    else signal.addEventListener("abort", () => resolve(), { once: true });
  });
}

async function withDeadline<T>(
  signal: AbortSignal,
  ms: number,
  work: (signal: AbortSignal) => Promise<T>,
): Promise<T> {
  const deadline = new AbortController();
  void sleep(ms, AbortSignal.any([signal, deadline.signal])).then(() => deadline.abort());
  try {
    return await work(deadline.signal);
  } finally {
    deadline.abort();
  }
}
