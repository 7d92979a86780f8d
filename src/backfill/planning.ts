import type { KeySample, QueryEngine } from "../engines/contract.js";
import { backOff } from "../support/async.js";
import { withTimeout } from "../support/timeout.js";
import { createBreather } from "./breather.js";
import { contextOf, type Run, type RunRange } from "./run.js";
import type { RunSettings } from "./settings.js";
import { countFailed } from "./tally.js";
import type { MigrationContext, MigrationContexts } from "./types.js";

type Engine = Pick<QueryEngine<never>, "migration">;

/** Below this, one more range costs more than it could gain. */
const MIN_SPARE_RANGE_SIZE = 5000;
/** Ranges that nobody asked for yet are not worth a longer wait. */
const SPARE_SAMPLE_TIMEOUT_MS = 10_000;
/** One range is slower than those asked for, but better than a run that never starts. */
const SAMPLE_TIMEOUT_MS = 300_000;
const SAMPLE_ATTEMPTS = 3;
const NO_SAMPLE: KeySample = { keys: [], total: 0 };
const MAX_PROBE_SIZE = 1000;
const MAX_FRUITLESS_PROBES = 4;

/** Splits a model's outdated documents into ranges of about equal size. */
export async function planRanges(
  engine: Engine,
  { collection, criteria }: MigrationContext,
  { partitions, maxPartitions }: Pick<RunSettings, "partitions" | "maxPartitions">,
): Promise<RunRange[]> {
  const first: RunRange = { done: false };
  if (Math.max(partitions, maxPartitions) === 1 || !engine.migration.sampleOutdated) return [first];
  const sampling = sample(engine, { collection, criteria });
  const { keys, total } = await withTimeout(
    sampling,
    partitions > 1 ? SAMPLE_TIMEOUT_MS : SPARE_SAMPLE_TIMEOUT_MS,
    () => NO_SAMPLE,
  );
  const count = Math.max(partitions, Math.min(maxPartitions, Math.floor(total / MIN_SPARE_RANGE_SIZE)));
  const bounds = new Set(
    Array.from({ length: count }, (_, place) => keys[Math.floor((place * keys.length) / count)]),
  );
  return [first, ...[...bounds].slice(1).map((lower) => ({ lower, done: false }))];
}

/** Ranges are fixed for a whole pass, so one passing fault must not decide them. */
async function sample(
  engine: Engine,
  { collection, criteria }: Pick<MigrationContext, "collection" | "criteria">,
): Promise<KeySample> {
  for (let attempt = 0; attempt < SAMPLE_ATTEMPTS; attempt++) {
    try {
      return (await engine.migration.sampleOutdated?.(collection, criteria)) ?? NO_SAMPLE;
    } catch {
      // If the database is down, the plan will not be saved either.
      await backOff(attempt, 20, 100);
    }
  }
  return NO_SAMPLE;
}

/** The pass that follows a finished one, or `undefined` if the run is complete. Models with no work get none. */
export async function findNextPass(
  engine: Engine,
  contexts: MigrationContexts,
  { models, modelIndex, sweep, settings }: Run,
): Promise<Pick<Run, "modelIndex" | "sweep"> | undefined> {
  const hasWorked = models.some(({ tally }) => tally.pages > 0);
  const candidates = models.map((_, place) => ({ modelIndex: place, sweep })).slice(modelIndex + 1);
  if (hasWorked && sweep < settings.sweeps) {
    candidates.push(...models.map((_, place) => ({ modelIndex: place, sweep: sweep + 1 })));
  }
  for (const candidate of candidates) {
    const { name, tally, retryFailures, isQuiet } = models[candidate.modelIndex] as Run["models"][number];
    const known = retryFailures ? 0 : countFailed(tally.skipReasons);
    const hasWork = await hasMoreOutdated(engine, contextOf(contexts, name), known);
    // Where only a whole scan can tell, a pass does it, because a pass is checkpointed.
    if (hasWork ?? (retryFailures === true || isQuiet !== true)) return candidate;
  }
  return undefined;
}

/** Whether more documents are outdated than the `known` ones that failed; `undefined` if a short search cannot tell. */
async function hasMoreOutdated(
  engine: Engine,
  { collection, criteria }: MigrationContext,
  known: number,
): Promise<boolean | undefined> {
  const breathe = createBreather();
  let seen = 0;
  let cursor: string | undefined;
  let fruitless = 0;
  while (fruitless < MAX_FRUITLESS_PROBES) {
    await breathe();
    const pageSizeHint = Math.min(known - seen + 1, MAX_PROBE_SIZE);
    const page = await engine.migration.getOutdated(
      collection,
      { ...criteria, includeUnusable: true, pageSizeHint },
      cursor,
    );
    seen += page.documents.length;
    cursor = page.cursor ?? undefined;
    if (seen > known || cursor === undefined) return seen > known;
    if (page.documents.length === 0) fruitless++;
  }
  return undefined;
}
