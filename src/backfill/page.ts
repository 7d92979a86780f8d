import type { BatchSetResult, EngineQueryResult, QueryEngine } from "../engines/contract.js";
import type { PartialBatch } from "../errors.js";
import { ignore } from "../support/async.js";
import { sum } from "../support/collections.js";
import { type Skip, skipsOfWrite, upgradeBatch, type UpgradedBatch } from "./batch.js";
import type { Checkpoints } from "./checkpoints.js";
import { type Failures, MAX_FAILURE_RECORDS } from "./failures.js";
import type { Hooks } from "./hooks.js";
import type { Lease } from "./lease.js";
import { readBatches } from "./page-reader.js";
import type { PageShape } from "./page-sizer.js";
import { follow } from "./repeats.js";
import { type Checkpoint, keysOfRange, lockOfRange, openRanges, parseCheckpoint, type Run } from "./run.js";
import { addTallies, countSkipped, emptyTally, type Tally } from "./tally.js";
import type { MigrationContext } from "./types.js";

const MAX_BATCHES_READ_AHEAD = 10;

/** How far a range has come. */
type Place = Pick<Checkpoint, "cursor" | "done" | "trail">;

/** All that one page works with. */
export interface PageJob {
  engine: Pick<QueryEngine<never>, "migration">;
  checkpoints: Checkpoints;
  failures: Failures;
  hooks: Hooks;
  context: MigrationContext;
  /** The fingerprint of the context's steps. */
  stepsId: string | undefined;
  run: Run;
  /** The range's place in the run. */
  place: number;
  lease: Lease;
  shape: PageShape;
  signal: AbortSignal | undefined;
}

/** One page of one range. Reading, upgrading and writing overlap, and each written batch is checkpointed. */
export class Page {
  /** This page's own counts. */
  tally: Tally = emptyTally();
  checkpoint: Checkpoint;

  constructor(
    private readonly job: PageJob,
    private readonly start: Checkpoint,
  ) {
    this.checkpoint = start;
  }

  get documents(): number {
    return this.tally.migrated + countSkipped(this.tally.skipReasons);
  }

  async run(): Promise<void> {
    const { context, lease, signal } = this.job;
    let writing: Promise<void> = Promise.resolve();
    let { trail } = this.start;
    try {
      for await (const { documents, cursor } of await this.#claimBatches()) {
        trail = follow(trail, { documents, cursor });
        // A repeat has been dealt with. It ends the page, so that the next read comes after this page's writes.
        const isLast = trail.repeats > 0 || trail.isStuck === true;
        const batch = await upgradeBatch(context, isLast ? [] : documents);
        await writing;
        if (lease.lost) return;
        writing = this.#write(batch, { cursor, done: cursor === null || trail.isStuck === true, trail });
        // Its failure is thrown when it is awaited, and must not count as unhandled until then.
        writing.catch(ignore);
        if (isLast || signal?.aborted) return;
      }
    } finally {
      await writing;
    }
  }

  async #claimBatches(): Promise<AsyncIterable<EngineQueryResult> | EngineQueryResult[]> {
    const { engine, context, run, place, shape, lease, signal, hooks } = this.job;
    const { collection } = context;
    const { cursor } = this.start;
    const criteria = { ...context.criteria, range: keysOfRange(run, place), includeUnusable: true };
    const shouldStop = (): boolean => lease.lost || signal?.aborted === true;
    const batches = readBatches({ engine, collection, criteria, cursor, shape, shouldStop });
    if (!hooks.has("onPageClaimed")) return batches;

    const all: EngineQueryResult[] = [];
    for await (const batch of batches) if (all.push(batch) === MAX_BATCHES_READ_AHEAD) break;
    const documentCount = sum(all.map(({ documents }) => documents.length));
    if (documentCount > 0) {
      await hooks.emit("onPageClaimed", {
        runId: run.id,
        scope: run.scope,
        model: collection,
        cursor,
        documentCount,
      });
    }
    return all;
  }

  async #write(batch: UpgradedBatch, place: Place): Promise<void> {
    const { context, failures, lease } = this.job;
    let result: BatchSetResult = { persistedKeys: [], conflictedKeys: [] };
    let skips: Skip[];
    try {
      if (batch.items.length > 0) result = await context.persist(batch.items);
      skips = [...batch.skips, ...skipsOfWrite(context.collection, batch.items, result)];
      if (skips.length > 0 && !lease.lost)
        await failures.record(context, skips.slice(0, await this.#roomForFailures()));
    } catch (error) {
      // What was written is no longer outdated, so the retry of this batch will not count it.
      const persistedKeys =
        result.persistedKeys.length > 0 ? result.persistedKeys : writtenKeysOf(error, batch);
      if (persistedKeys.length > 0) {
        await this.#commit({ persistedKeys, conflictedKeys: [] }, [], this.checkpoint).catch(ignore);
      }
      throw error;
    }
    await this.#commit(result, skips, place);
  }

  /** Failures often cluster in one range, so all share the room. What side-by-side batches add beyond it is pruned. */
  async #roomForFailures(): Promise<number> {
    const { run, place, checkpoints } = this.job;
    const others = openRanges(run).filter((open) => open !== place);
    const states =
      others.length === 0 ? [] : await checkpoints.states(others.map((open) => lockOfRange(run, open)));
    const tallies = [run, this.checkpoint, ...states.map(({ cursor }) => parseCheckpoint(run, cursor))];
    return Math.max(
      0,
      MAX_FAILURE_RECORDS - sum(tallies.map(({ tally }) => countSkipped(tally.skipReasons))),
    );
  }

  async #commit(result: BatchSetResult, skips: Skip[], place: Place): Promise<void> {
    const { stepsId } = this.job;
    const batch: Tally = { ...emptyTally(), migrated: result.persistedKeys.length };
    if (stepsId !== undefined) batch.bySteps = { [stepsId]: batch.migrated };
    for (const { reason } of skips) batch.skipReasons[reason] = (batch.skipReasons[reason] ?? 0) + 1;
    this.tally = {
      ...addTallies(this.tally, batch),
      pages: this.documents + batch.migrated + skips.length > 0 ? 1 : 0,
    };
    const tally = addTallies(this.start.tally, this.tally);
    this.checkpoint = {
      pass: this.start.pass,
      cursor: place.cursor,
      done: place.done,
      trail: place.trail,
      tally,
      updatedAt: Date.now(),
    };
    await this.#announce(result, skips);
    await this.job.lease.save(JSON.stringify(this.checkpoint));
  }

  async #announce({ persistedKeys, conflictedKeys }: BatchSetResult, skips: Skip[]): Promise<void> {
    const { hooks, run, context } = this.job;
    const event = { runId: run.id, model: context.collection };
    if (persistedKeys.length + conflictedKeys.length > 0) {
      await hooks.emit("onDocumentsPersisted", {
        ...event,
        persistedKeys: [...persistedKeys],
        conflictedKeys,
      });
    }
    if (hooks.has("onDocumentMigrated")) {
      for (const key of persistedKeys) await hooks.emit("onDocumentMigrated", { ...event, key });
    }
    if (hooks.has("onDocumentSkipped")) {
      for (const { key, reason, error } of skips)
        await hooks.emit("onDocumentSkipped", { ...event, key, reason, error });
    }
  }
}

/** Nothing, unless the error is that of this batch's own write. */
function writtenKeysOf(error: unknown, { items }: UpgradedBatch): string[] {
  const written = new Set((error as Partial<PartialBatch> | null | undefined)?.writtenKeys);
  return items.map(({ key }) => key).filter((key) => written.has(key));
}
