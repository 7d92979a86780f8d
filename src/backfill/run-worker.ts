import type { QueryEngine } from "../engines/contract.js";
import { ignore, KeyedQueue } from "../support/async.js";
import type { Checkpoints } from "./checkpoints.js";
import { checkComplete } from "./completeness.js";
import type { Failures } from "./failures.js";
import type { Hooks } from "./hooks.js";
import { Lease } from "./lease.js";
import { Page } from "./page.js";
import { PageSizer } from "./page-sizer.js";
import { findNextPass, planRanges } from "./planning.js";
import { toProgress, withPass } from "./progress.js";
import {
  contextOf,
  currentModel,
  lockOfRange,
  openRanges,
  parseCheckpoint,
  passOf,
  type Run,
} from "./run.js";
import type { Runs } from "./runs.js";
import type { RunSettings } from "./settings.js";
import { addTallies, emptyTally, type Tally, toCounts } from "./tally.js";
import type { MigrationContexts, MigrationHistoryEntry } from "./types.js";

/** What one call of the migrator brings to a run. */
export interface Call {
  contexts: MigrationContexts;
  settings: RunSettings;
}

/** What one call did: a page of a model, or nothing because no range was free or the run has ended. */
export interface Work {
  page?: { model: string; tally: Tally };
  isBusy?: boolean;
}

/** Moves a run forward: plans its passes, leases a range, works one page, and closes what is finished. */
export class RunWorker {
  readonly #planning = new KeyedQueue();
  readonly #sizers = new Map<string, { runId: string; sizer: PageSizer }>();

  constructor(
    private readonly engine: Pick<QueryEngine<never>, "migration">,
    private readonly checkpoints: Checkpoints,
    private readonly runs: Runs,
    private readonly failures: Failures,
    private readonly hooks: Hooks,
  ) {}

  /** Goes on past empty ranges and models, so that the last page itself completes the run. */
  async workOnePage(opened: Run, call: Call): Promise<Work> {
    const work: Work = {};
    for (
      let run: Run | MigrationHistoryEntry = opened;
      "sweep" in run;
      run = await this.runs.find(opened.id)
    ) {
      if (run.models.length === 0 || openRanges(run).length === 0) await this.#finishPass(run, call);
      else if (work.page) break;
      else if (!run.ranges) await this.#plan(run, call);
      else {
        const claim = await this.#claimRange(run, call.settings);
        if (!claim) return { isBusy: true };
        try {
          work.page = await this.#workRange(run, claim.place, claim.lease, call);
        } finally {
          await claim.lease.release();
        }
        if (claim.lease.lost) return { isBusy: true };
      }
    }
    return work;
  }

  /** Needs no lease: the first plan to be saved stands. Callers in this process wait for one sample. */
  #plan(seen: Run, { contexts, settings }: Call): Promise<void> {
    return this.#planning.run(passOf(seen), async () => {
      const latest = await this.runs.find(seen.id);
      if (!("sweep" in latest) || passOf(latest) !== passOf(seen) || latest.ranges) return;
      const ranges = await planRanges(this.engine, contextOf(contexts, currentModel(seen).name), {
        partitions: Math.max(seen.settings.partitions, settings.partitions),
        maxPartitions: Math.max(seen.settings.maxPartitions, settings.maxPartitions),
      });
      await this.runs.edit(seen, (run) => (run.ranges ??= ranges));
    });
  }

  /** Tries the free ranges first, then the held ones, whose holders may have died. */
  async #claimRange(
    run: Run,
    { lockTtlMs: ttl, signal }: RunSettings,
  ): Promise<{ place: number; lease: Lease } | undefined> {
    let places = openRanges(run);
    if (places.length > 1) {
      const states = await this.checkpoints.states(places.map((place) => lockOfRange(run, place)));
      const heldSince = new Map(places.map((place, at) => [place, states[at]?.lock?.acquiredAt ?? 0]));
      places = places.sort((a, b) => (heldSince.get(a) ?? 0) - (heldSince.get(b) ?? 0));
    }
    for (const place of places) {
      const lock = await this.engine.migration.acquireLock(lockOfRange(run, place), { ttl });
      if (lock) return { place, lease: new Lease(this.engine, this.checkpoints, lock, ttl, signal) };
    }
    return undefined;
  }

  /** Resolves to nothing if the range turned out to have no work. */
  async #workRange(
    seen: Run,
    place: number,
    lease: Lease,
    { contexts, settings }: Call,
  ): Promise<Work["page"]> {
    // The previous holder may have finished this range, and cleared its checkpoint, since the run was read.
    const run = await this.runs.find(seen.id);
    if (!("sweep" in run) || passOf(run) !== passOf(seen) || run.ranges?.[place]?.done) return undefined;

    const { engine, checkpoints, failures, hooks } = this;
    const model = currentModel(run).name;
    const context = contextOf(contexts, model);
    const sizer = this.#sizerFor(run.id, model);
    const shape = sizer.next(settings);
    const start = parseCheckpoint(run, await lease.load());
    const stepsId = await this.runs.steps.join(run, context);
    const { signal } = settings;
    const page = new Page(
      { engine, checkpoints, failures, hooks, context, stepsId, run, place, lease, shape, signal },
      start,
    );
    if (!start.done) {
      const startedAt = performance.now();
      await page.run().catch((error: unknown) => {
        sizer.failed(shape);
        throw error;
      });
      sizer.succeeded(shape, page.documents, performance.now() - startedAt);
    }
    if (lease.lost) return undefined;

    const { cursor, done, tally } = page.checkpoint;
    if (page.documents > 0) {
      const { migrated, skipped } = toCounts(page.tally);
      const hasMore = !done || openRanges(run).length > 1;
      await hooks.emit("onPageCommitted", { runId: run.id, model, migrated, skipped, cursor, hasMore });
    }
    if (done) {
      await this.runs.edit(run, (latest) => {
        const range = latest.ranges?.[place];
        if (!range || range.done) return;
        range.done = true;
        Object.assign(latest, { tally: addTallies(latest.tally, tally), updatedAt: Date.now() });
      });
      await lease.clear().catch(ignore);
    }
    return page.documents > 0 || !done ? { model, tally: page.tally } : undefined;
  }

  /** Needs no lease: if several callers see every range done, the first to save moves the run on. */
  async #finishPass(seen: Run, { contexts, settings }: Call): Promise<void> {
    await this.runs.tidy(seen, settings.lockTtlMs).catch(ignore);
    const isQuiet = seen.tally.migrated === 0 && !seen.tally.skipReasons.concurrent_write;
    const models = seen.models.map((model, place) =>
      place === seen.modelIndex
        ? { ...model, tally: withPass(model.tally, seen.tally, true), isQuiet }
        : model,
    );
    const finished: Run = { ...seen, models, tally: emptyTally(), updatedAt: Date.now() };
    const next = await findNextPass(this.engine, contexts, finished);
    if (next) {
      await this.runs.edit(seen, (run) => {
        // A resume may have changed the run's other fields since it was read.
        Object.assign(currentModel(run), { tally: currentModel(finished).tally, isQuiet });
        Object.assign(run, next, { ranges: null, tally: finished.tally, updatedAt: finished.updatedAt });
        delete currentModel(run).retryFailures;
      });
      return;
    }
    const names = models.map(({ name }) => name);
    await checkComplete(this.engine, names);
    for (const name of names) await this.failures.prune(contextOf(contexts, name));
    if (await this.runs.complete(finished)) {
      await this.hooks.emit("onMigrationCompleted", { progress: toProgress(finished) });
    }
  }

  #sizerFor(runId: string, model: string): PageSizer {
    const known = this.#sizers.get(model);
    if (known?.runId === runId) return known.sizer;
    const sizer = new PageSizer();
    this.#sizers.set(model, { runId, sizer });
    return sizer;
  }
}
