import type { QueryEngine } from "../engines/contract.js";
import { InvalidArgumentError, MigrationScopeConflictError } from "../errors.js";
import { ignore } from "../support/async.js";
import { quote, quoteAll } from "../support/text.js";
import type { Checkpoints } from "./checkpoints.js";
import { checkComplete } from "./completeness.js";
import { History, type HistoryRecord } from "./history.js";
import { readProgress } from "./progress.js";
import { Registry, type RegistryRecord } from "./registry.js";
import { isCheckpointOf, lockOfRange, modelsOf, overlaps, passOf, type Run } from "./run.js";
import { DEFAULT_LOCK_TTL_MS } from "./settings.js";
import { StepLog } from "./step-log.js";
import { countFailed } from "./tally.js";
import { compareTargets } from "./targets.js";
import type {
  MigrationContexts,
  MigrationHistoryEntry,
  MigrationProgressOptions,
  MigrationRunProgress,
  MigrationScope,
} from "./types.js";

/** A run that a caller has met. With `reason`, its target is not the caller's. */
export interface FoundRun {
  run: Run;
  created: boolean;
  reason?: string;
}

/** The life of runs: how they start, move on and end. Each step is one change of the registry. */
export class Runs {
  readonly steps: StepLog;
  readonly #history: History;
  readonly #registry: Registry;

  constructor(
    private readonly engine: Omit<QueryEngine<never>, "migrator">,
    private readonly checkpoints: Checkpoints,
  ) {
    this.#history = new History(engine);
    this.#registry = new Registry(engine, checkpoints);
    this.steps = new StepLog(this.#registry, checkpoints);
  }

  /** Joins the active run that overlaps `proposed`, or starts `proposed`, superseding any older run. */
  async open(proposed: Run, contexts: MigrationContexts): Promise<FoundRun> {
    const seen = findRival(await this.#registry.read(), proposed);
    if (seen) return seen;
    const names = proposed.models.map(({ name }) => name);
    await checkComplete(this.engine, names);
    return this.#changeAndEnd(async (record, end) => {
      const rival = findRival(record, proposed);
      if (rival) return rival;
      for (const older of record.runs.filter((run) => overlaps(names, run))) await end(older, "superseded");
      this.steps.begin(record, proposed, contexts);
      record.runs.push(proposed);
      return { run: proposed, created: true };
    });
  }

  /** Gives a run that is taken up again new sweeps, the first of which retries what has failed so far. */
  async grantSweeps(runId: string, sweeps: number): Promise<void> {
    await this.#registry.change(async (record) => {
      const run = record.runs.find(({ id }) => id === runId);
      if (!run) return;
      run.settings.sweeps = Math.max(run.settings.sweeps, run.sweep + sweeps);
      const { progressByModel } = await readProgress(this.checkpoints, run);
      for (const model of run.models) {
        if (countFailed(progressByModel[model.name]?.skipReasons ?? {}) > 0) model.retryFailures = true;
      }
    });
  }

  async history(scope: MigrationScope): Promise<MigrationHistoryEntry[]> {
    return this.#history.list(modelsOf(scope), (await this.#registry.read()).unfiled);
  }

  /** The run with this id, active or ended. */
  async find(runId: string): Promise<Run | MigrationHistoryEntry> {
    const { runs, unfiled } = await this.#registry.read();
    // History is written before a run leaves the registry, so a run is always in one of the two.
    const found =
      runs.find(({ id }) => id === runId) ??
      unfiled.find(({ entry }) => entry.id === runId)?.entry ??
      (await this.#history.find(runId));
    if (found) return found;
    throw new InvalidArgumentError(
      `There is no run ${quote(runId)} in this database. Check that every worker uses the same one, or start a new run.`,
    );
  }

  /** The progress of the first active run that `matches`. */
  async progress(
    matches: (run: Run) => boolean,
    options?: MigrationProgressOptions,
  ): Promise<MigrationRunProgress | null> {
    for (let record = await this.#registry.read(); ;) {
      const run = record.runs.find(matches);
      if (!run) return null;
      const progress = await readProgress(this.checkpoints, run, options);
      // A range that finished meanwhile has moved its counts from its checkpoint to the registry.
      const latest = await this.#registry.read();
      if (JSON.stringify(latest.runs.find(matches)) === JSON.stringify(run)) return progress;
      record = latest;
    }
  }

  /** Applies `edit` unless someone else has moved the run past the pass that `seen` is in. */
  async edit(seen: Run, edit: (run: Run) => void): Promise<void> {
    await this.#registry.change((record) => {
      const run = record.runs.find((active) => passOf(active) === passOf(seen));
      if (run) edit(run);
    });
  }

  /** Ends a run whose last pass is finished. Of the callers that race to do so, only one gets `true`. */
  complete(finished: Run): Promise<boolean> {
    return this.#changeAndEnd(async (record, end) => {
      if (!record.runs.some((active) => passOf(active) === passOf(finished))) return false;
      await end(finished, "completed");
      return true;
    });
  }

  async cancel(scope: MigrationScope, runId: string | undefined): Promise<MigrationHistoryEntry | null> {
    const matches = (run: Run): boolean =>
      run.scope === scope.scope &&
      overlaps(modelsOf(scope), run) &&
      (runId === undefined || run.id === runId);
    if (!(await this.#registry.read()).runs.some(matches)) return null;
    return this.#changeAndEnd(async (record, end) => {
      const run = record.runs.find(matches);
      return run ? end(run, "cancelled") : null;
    });
  }

  /** Removes the checkpoints and expired leases of a pass whose counts are safe elsewhere. They are only litter. */
  async tidy(run: Run, ttl: number): Promise<void> {
    const names =
      run.models.length === 0 ? [] : (run.ranges ?? []).map((_, place) => lockOfRange(run, place));
    const states = await this.checkpoints.states(names);
    for (const [place, { lock: held, cursor }] of states.entries()) {
      if (!held && !isCheckpointOf(run, cursor)) continue;
      const lock = await this.engine.migration.acquireLock(names[place] as string, { ttl });
      if (!lock) continue;
      try {
        // Another pass may have taken the name meanwhile.
        if (isCheckpointOf(run, await this.checkpoints.load(lock.collection)))
          await this.checkpoints.clear(lock);
      } finally {
        await this.checkpoints.release(lock);
      }
    }
  }

  /**
   * A change that may end runs. The registry decides how a run ended, since only its writes are fenced; the
   * history gets a copy afterwards. If that fails, the next run to start or end makes up for it.
   */
  async #changeAndEnd<T>(
    edit: (
      record: RegistryRecord,
      end: (run: Run, status: MigrationHistoryEntry["status"]) => Promise<MigrationHistoryEntry>,
    ) => Promise<T>,
  ): Promise<T> {
    const { result, stopped, unfiled } = await this.#registry.change(async (record) => {
      const stopped: Run[] = [];
      const result = await edit(record, (run, status) => {
        if (status !== "completed") stopped.push(run);
        return this.#end(record, run, status);
      });
      return { result, stopped, unfiled: record.unfiled };
    });
    await this.#file(unfiled).catch(ignore);
    for (const run of stopped)
      await this.tidy(run, Math.max(run.settings.lockTtlMs, DEFAULT_LOCK_TTL_MS)).catch(ignore);
    return result;
  }

  async #file(records: readonly HistoryRecord[]): Promise<void> {
    if (records.length === 0) return;
    for (const record of records) await this.#history.add(record);
    const filed = new Set(records.map(({ sequence }) => sequence));
    await this.#registry.change((record) => {
      record.unfiled = record.unfiled.filter(({ sequence }) => !filed.has(sequence));
    });
  }

  async #end(
    record: RegistryRecord,
    run: Run,
    status: MigrationHistoryEntry["status"],
  ): Promise<MigrationHistoryEntry> {
    const { id, scope, models, down, startedAt, totals, progressByModel } = await readProgress(
      this.checkpoints,
      run,
    );
    const entry = {
      id,
      scope,
      models,
      ...(down && { down }),
      status,
      startedAt,
      endedAt: Date.now(),
      totals,
      progressByModel,
    };
    await this.steps.end(record, run, status === "completed");
    record.unfiled.push({ sequence: ++record.ended, entry });
    record.runs = record.runs.filter((active) => active.id !== id);
    return entry;
  }
}

/** The active run that keeps `proposed` from starting, if any does. */
function findRival({ runs }: RegistryRecord, proposed: Run): FoundRun | undefined {
  const names = proposed.models.map(({ name }) => name);
  const overlapping = runs.filter((run) => overlaps(names, run));
  const conflict = overlapping.find((run) => run.scope !== proposed.scope);
  if (conflict) {
    const subject =
      conflict.scope === "store"
        ? "the whole store"
        : `the model ${quoteAll(conflict.models.map(({ name }) => name))}`;
    throw new MigrationScopeConflictError(
      `A migration of ${subject} is active (run ${conflict.id}), and this one would overlap it. Finish or cancel that one first.`,
    );
  }
  for (const run of overlapping) {
    const comparison = compareTargets(proposed.models, run.models);
    if (comparison.relation === "same") return { run, created: false };
    if (comparison.relation === "other") return { run, created: false, reason: comparison.reason };
  }
  return undefined;
}
