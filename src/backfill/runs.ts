import type { QueryEngine } from "../engines/contract.js";
import { InvalidArgumentError, MigrationScopeConflictError } from "../errors.js";
import { quote, quoteAll } from "../support/text.js";
import type { Checkpoints } from "./checkpoints.js";
import { History } from "./history.js";
import { readProgress } from "./progress.js";
import { Registry, type RegistryRecord } from "./registry.js";
import { modelsOf, overlaps, passOf, type Run } from "./run.js";
import { compareTargets } from "./targets.js";
import type { MigrationHistoryEntry, MigrationRunProgress, MigrationScope } from "./types.js";

/** A run that a caller has met. With `reason`, its target is not the caller's. */
export interface FoundRun {
  run: Run;
  created: boolean;
  reason?: string;
}

/** The life of runs: how they start, move on and end. Each step is one change of the registry. */
export class Runs {
  readonly history: History;
  readonly #registry: Registry;

  constructor(
    engine: Omit<QueryEngine<never>, "migrator">,
    private readonly checkpoints: Checkpoints,
  ) {
    this.history = new History(engine);
    this.#registry = new Registry(engine, checkpoints);
  }

  /** Joins the active run that overlaps `proposed`, or starts `proposed`, superseding any older run. */
  async open(proposed: Run): Promise<FoundRun> {
    const seen = findRival(await this.#registry.read(), proposed);
    if (seen) return seen;
    return this.#registry.change(async (record) => {
      const rival = findRival(record, proposed);
      if (rival) return rival;
      const names = proposed.models.map(({ name }) => name);
      for (const older of record.runs.filter((run) => overlaps(names, run)))
        await this.#end(record, older, "superseded");
      record.runs.push(proposed);
      return { run: proposed, created: true };
    });
  }

  /** The run with this id, active or ended. */
  async find(runId: string): Promise<Run | MigrationHistoryEntry> {
    const { runs } = await this.#registry.read();
    // History is written before a run is cleared, so a run is always in one of the two.
    const found = runs.find(({ id }) => id === runId) ?? (await this.history.find(runId));
    if (found) return found;
    throw new InvalidArgumentError(
      `There is no run ${quote(runId)} in this database. Check that every worker uses the same one, or start a new run.`,
    );
  }

  /** The progress of the first active run that `matches`. */
  async progress(matches: (run: Run) => boolean): Promise<MigrationRunProgress | null> {
    for (let record = await this.#registry.read(); ;) {
      const run = record.runs.find(matches);
      if (!run) return null;
      const progress = await readProgress(this.checkpoints, run);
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
    return this.#registry.change(async (record) => {
      if (!record.runs.some((active) => passOf(active) === passOf(finished))) return false;
      await this.#end(record, finished, "completed");
      return true;
    });
  }

  async cancel(scope: MigrationScope, runId: string | undefined): Promise<MigrationHistoryEntry | null> {
    const matches = (run: Run): boolean =>
      run.scope === scope.scope &&
      overlaps(modelsOf(scope), run) &&
      (runId === undefined || run.id === runId);
    if (!(await this.#registry.read()).runs.some(matches)) return null;
    return this.#registry.change(async (record) => {
      const run = record.runs.find(matches);
      return run ? this.#end(record, run, "cancelled") : null;
    });
  }

  async #end(
    record: RegistryRecord,
    run: Run,
    status: MigrationHistoryEntry["status"],
  ): Promise<MigrationHistoryEntry> {
    const { id, scope, models, startedAt, totals, progressByModel } = await readProgress(
      this.checkpoints,
      run,
    );
    const entry = { id, scope, models, status, startedAt, endedAt: Date.now(), totals, progressByModel };
    await this.history.add(entry, ++record.ended);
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
