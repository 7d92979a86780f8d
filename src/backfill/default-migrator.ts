import type { QueryEngine } from "../engines/contract.js";
import { codeOf, InvalidArgumentError } from "../errors.js";
import { quote } from "../support/text.js";
import { createBreather } from "./breather.js";
import { Checkpoints } from "./checkpoints.js";
import { listFailures } from "./failure-list.js";
import { Failures } from "./failures.js";
import { Hooks } from "./hooks.js";
import { toProgress } from "./progress.js";
import { contextOf, modelsOf, newRun, overlaps, type Run } from "./run.js";
import { type Call, RunWorker, type Work } from "./run-worker.js";
import { type FoundRun, Runs } from "./runs.js";
import { resolveSettings } from "./settings.js";
import { emptyTally, toCounts } from "./tally.js";
import { compareTargets } from "./targets.js";
import type {
  MigrationContexts,
  MigrationFailuresOptions,
  MigrationFailuresPage,
  MigrationHistoryEntry,
  MigrationHooks,
  MigrationNextPageResult,
  MigrationProgressOptions,
  MigrationRunOptions,
  MigrationRunProgress,
  MigrationScope,
  Migrator,
  OpenedRun,
} from "./types.js";

/** A call that is turned away is no failure of a run. */
const REFUSALS = new Set<string | undefined>(["INVALID_ARGUMENT", "MIGRATION_SCOPE_CONFLICT"]);

/** The built-in migrator. It keeps runs, cursors and counts in the engine, so any process can carry a run on. */
export class DefaultMigrator implements Migrator {
  readonly #engine: Omit<QueryEngine<never>, "migrator">;
  readonly #runs: Runs;
  readonly #failures: Failures;
  readonly #hooks: Hooks;
  readonly #worker: RunWorker;
  readonly #breathe = createBreather();
  /** The run last met in each scope, so that `onMigrationResumed` does not fire for every page. */
  readonly #lastMet = new Map<string, string>();

  constructor(engine: Omit<QueryEngine<never>, "migrator">, options: { hooks?: MigrationHooks } = {}) {
    const checkpoints = new Checkpoints(engine);
    this.#engine = engine;
    this.#runs = new Runs(engine, checkpoints);
    this.#failures = new Failures(engine);
    this.#hooks = new Hooks(options.hooks);
    this.#worker = new RunWorker(engine, checkpoints, this.#runs, this.#failures, this.#hooks);
  }

  async getOrCreateRun(
    scope: MigrationScope,
    contexts: MigrationContexts,
    options?: MigrationRunOptions,
  ): Promise<OpenedRun> {
    const settings = resolveSettings(options);
    const found = await this.#meet(scope, { contexts, settings });
    if (!("run" in found)) {
      throw new InvalidArgumentError(
        `The run ${quote(found.id)} has ended. Leave out runId to start a new one.`,
      );
    }
    const isResumed = !found.created && found.reason === undefined;
    if (isResumed && settings.sweeps > 0) await this.#runs.grantSweeps(found.run.id, settings.sweeps);
    const progress = await this.#announce(scope, found);
    return { progress, created: found.created, ...(found.reason !== undefined && { reason: found.reason }) };
  }

  async migrateNextPage(
    scope: MigrationScope,
    contexts: MigrationContexts,
    options?: MigrationRunOptions,
  ): Promise<MigrationNextPageResult> {
    const call = { contexts, settings: resolveSettings(options) };
    await this.#breathe();
    let met: Run | undefined;
    try {
      const found = await this.#meet(scope, call);
      if (!("run" in found)) return { ...pageResult("completed", {}, null), outcome: found };
      const { run, created, reason } = found;
      met = run;
      if (reason !== undefined) return { ...pageResult("busy", {}, await this.#progressOf(run)), reason };
      if (created || this.#lastMet.get(nameOf(scope)) !== run.id) await this.#announce(scope, found);

      const work = await this.#worker.workOnePage(run, call);
      const progress = await this.#progressOf(run);
      if (progress) return pageResult(work.isBusy ? "busy" : "processed", work, progress);
      const outcome = (await this.#runs.find(run.id)) as MigrationHistoryEntry;
      const isOfInterest = call.settings.runId !== undefined || outcome.status !== "completed";
      return { ...pageResult("completed", work, null), ...(isOfInterest && { outcome }) };
    } catch (error) {
      if (this.#hooks.has("onMigrationFailed") && (met || !REFUSALS.has(codeOf(error)))) {
        const progress = met ? await this.#progressOf(met).catch(() => null) : null;
        const runId = met?.id ?? call.settings.runId ?? null;
        await this.#hooks.emit("onMigrationFailed", { runId, scope: scope.scope, error, progress });
      }
      throw error;
    }
  }

  /** For a model, this is also the store's run that covers it. */
  getProgress(
    scope: MigrationScope,
    options?: MigrationProgressOptions,
  ): Promise<MigrationRunProgress | null> {
    return this.#runs.progress(
      (run) => overlaps(modelsOf(scope), run) && (scope.scope === "model" || run.scope === "store"),
      options,
    );
  }

  cancelRun(scope: MigrationScope, options: { runId?: string } = {}): Promise<MigrationHistoryEntry | null> {
    return this.#runs.cancel(scope, options.runId);
  }

  getHistory(scope: MigrationScope): Promise<MigrationHistoryEntry[]> {
    return this.#runs.history(scope);
  }

  async getFailures(
    scope: MigrationScope,
    contexts: MigrationContexts,
    options: MigrationFailuresOptions = {},
  ): Promise<MigrationFailuresPage> {
    return listFailures(
      this.#engine,
      this.#failures,
      modelsOf(scope).map((name) => contextOf(contexts, name)),
      options,
    );
  }

  async #meet(
    scope: MigrationScope,
    { contexts, settings }: Call,
  ): Promise<FoundRun | MigrationHistoryEntry> {
    const proposed = newRun(scope, contexts, settings);
    if (settings.runId === undefined) return this.#runs.open(proposed, contexts);
    const run = await this.#runs.find(settings.runId);
    const models = "sweep" in run ? run.models.map(({ name }) => name) : run.models;
    const isInScope = models.length === 0 || models.some((name) => modelsOf(scope).includes(name));
    if (run.scope !== scope.scope || !isInScope) {
      throw new InvalidArgumentError(
        `The run ${quote(run.id)} has another scope. Call the model or store that started it.`,
      );
    }
    if (!("sweep" in run)) return run;
    const comparison = compareTargets(proposed.models, run.models);
    if (comparison.relation === "same") return { run, created: false };
    const superseding =
      "The run was started by code with an older version. Start a new run, which supersedes it.";
    return { run, created: false, reason: "reason" in comparison ? comparison.reason : superseding };
  }

  async #announce(scope: MigrationScope, { run, created, reason }: FoundRun): Promise<MigrationRunProgress> {
    // Before any wait, so that side-by-side calls announce the run once.
    if (reason === undefined) this.#lastMet.set(nameOf(scope), run.id);
    const progress = (created ? null : await this.#progressOf(run)) ?? toProgress(run);
    if (reason !== undefined) return progress;
    await this.#hooks.emit(created ? "onMigrationCreated" : "onMigrationResumed", {
      progress: structuredClone(progress),
    });
    return progress;
  }

  #progressOf({ id }: Run): Promise<MigrationRunProgress | null> {
    return this.#runs.progress((run) => run.id === id);
  }
}

function nameOf(scope: MigrationScope): string {
  return JSON.stringify([scope.scope, modelsOf(scope)]);
}

function pageResult(
  status: MigrationNextPageResult["status"],
  { page }: Work,
  progress: MigrationRunProgress | null,
): MigrationNextPageResult {
  const completed = status === "completed";
  return {
    status,
    model: page?.model ?? null,
    ...toCounts(page?.tally ?? emptyTally()),
    completed,
    hasMore: !completed,
    progress,
  };
}
