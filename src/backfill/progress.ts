import { sum } from "../support/collections.js";
import type { Checkpoints } from "./checkpoints.js";
import { type Checkpoint, lockOfRange, openRanges, parseCheckpoint, type Run } from "./run.js";
import { DEFAULT_LOCK_TTL_MS } from "./settings.js";
import { addTallies, countSkipped, type Tally } from "./tally.js";
import type {
  MigrationModelProgress,
  MigrationProgressOptions,
  MigrationRangeProgress,
  MigrationRunProgress,
} from "./types.js";

/**
 * A model's counts with those of one more pass. Each pass meets the failed documents again, so its skips replace
 * the earlier ones; until it is finished, only once they are more.
 */
export function withPass(earlier: Tally, pass: Tally, isFinished: boolean): Tally {
  const replaces = isFinished || countSkipped(pass.skipReasons) >= countSkipped(earlier.skipReasons);
  return { ...addTallies(earlier, pass), skipReasons: (replaces ? pass : earlier).skipReasons };
}

/** A run's progress, given the checkpoints of its open ranges. */
export function toProgress(
  run: Run,
  open: readonly Checkpoint[] = [],
  running = false,
): MigrationRunProgress {
  const pass = open.map(({ tally }) => tally).reduce(addTallies, run.tally);
  const byModel = run.models.map(({ name, tally }, place): [string, MigrationModelProgress] => {
    const { migrated, pages, skipReasons } = place === run.modelIndex ? withPass(tally, pass, false) : tally;
    return [name, { migrated, skipped: countSkipped(skipReasons), pages, skipReasons }];
  });
  return {
    id: run.id,
    scope: run.scope,
    models: run.models.map(({ name }) => name),
    ...(run.models.some(({ down }) => down) && { down: true }),
    modelIndex: run.modelIndex,
    cursor: open[0]?.cursor ?? null,
    startedAt: run.startedAt,
    updatedAt: Math.max(run.updatedAt, ...open.map(({ updatedAt }) => updatedAt)),
    running,
    totals: {
      migrated: sum(byModel.map(([, { migrated }]) => migrated)),
      skipped: sum(byModel.map(([, { skipped }]) => skipped)),
    },
    progressByModel: Object.fromEntries(byModel),
  };
}

export async function readProgress(
  checkpoints: Checkpoints,
  run: Run,
  options: MigrationProgressOptions = {},
): Promise<MigrationRunProgress> {
  if (run.models.length === 0) return toProgress(run);
  const places = openRanges(run);
  const states = await checkpoints.states(places.map((place) => lockOfRange(run, place)));
  const liveSince = Date.now() - Math.max(run.settings.lockTtlMs, DEFAULT_LOCK_TTL_MS);
  const open = states.map(({ cursor }) => parseCheckpoint(run, cursor));
  const leased = states.map(({ lock }) => lock !== null && lock.acquiredAt > liveSince);
  const progress = toProgress(run, open, leased.includes(true));
  if (!options.ranges) return progress;
  const ranges = (run.ranges ?? []).map((_range, place): MigrationRangeProgress => {
    const at = places.indexOf(place);
    const tally = open[at]?.tally;
    if (!tally) return { state: "done", totals: null };
    const totals = { migrated: tally.migrated, skipped: countSkipped(tally.skipReasons) };
    return { state: leased[at] ? "running" : "waiting", totals };
  });
  return { ...progress, ranges };
}
