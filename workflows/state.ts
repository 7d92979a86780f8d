import type { MigrationSkipReason, MigrationSkipReasons } from "../src/backfill/types.js";
import { directionOf, mergeSettings } from "./input.js";
import type { PageResult, RunCounts } from "./steps.js";
import type {
  MigrationDirection,
  MigrationInput,
  MigrationMemo,
  MigrationProgress,
  MigrationSettings,
  MigrationTarget,
  MigrationWorkflowResult,
} from "./types.js";

const RATE_WINDOW_MS = 10_000;
const SAMPLE_SPACING_MS = 500;
/** From this many documents a model has spare ranges. */
const LARGE_RUN = 10_000;

/** All that the loop knows. It is carried across continue-as-new, so it is plain JSON and stays small. */
export interface LoopState extends MigrationDirection {
  model?: string;
  target?: MigrationTarget;
  /** Those of the start, and of `tune`. */
  settings: MigrationSettings;
  /** Those of the worker's config. */
  defaults: MigrationSettings;
  run: { id: string; isParallel: boolean; failedAtStart: number } | null;
  isPaused: boolean;
  /** Someone has asked for this end. */
  stop: "cancelled" | "superseded" | null;
  /** How the database says that the run ended. */
  ended: MigrationWorkflowResult["status"] | null;
  /** A cancel that the scope's previous workflow did not live to carry out. */
  owedCancel: MigrationMemo["owedCancel"] | null;
  waitingFor: string | null;
  counts: RunCounts;
  total: number | null;
  /** When the rate limit admits the next page. */
  nextPageAt: number;
  /** Recent readings of the documents dealt with. */
  samples: [at: number, documents: number][];
  lastPageAt: number | null;
  lastError: MigrationProgress["lastError"];
}

export function initialState(input: MigrationInput): LoopState {
  return {
    model: input.model,
    target: input.target,
    ...directionOf(input),
    settings: mergeSettings({}, input),
    defaults: {},
    run: null,
    isPaused: false,
    stop: null,
    ended: null,
    owedCancel: null,
    waitingFor: null,
    counts: {
      model: input.model ?? null,
      migrated: 0,
      skipped: 0,
      skipReasons: {},
      pages: 0,
      progressByModel: {},
    },
    total: null,
    nextPageAt: 0,
    samples: [],
    lastPageAt: null,
    lastError: null,
  };
}

export function settingsOf({ defaults, settings }: LoopState): MigrationSettings {
  return mergeSettings(defaults, settings);
}

/** By default a large run has two: one page's steps run while the other waits for the database or for Temporal. */
export function countLanes(state: LoopState): number {
  if (!state.run?.isParallel) return 1;
  return settingsOf(state).concurrency ?? ((state.total ?? state.counts.migrated) >= LARGE_RUN ? 2 : 1);
}

export function countFailed({ skipped, skipReasons }: RunCounts): number {
  return skipped - (skipReasons.concurrent_write ?? 0);
}

/** Takes in a page's result. The run's totals are assigned and never added up, so a retry counts nothing twice. */
export function recordPage(
  state: LoopState,
  result: Extract<PageResult, { page: unknown }>,
  now: number,
): void {
  const { counts, page } = result;
  if (!counts) state.counts = withPage(state.counts, page);
  // The results of pages that ran side by side can arrive in any order.
  else if (
    result.status !== "processed" ||
    (counts.pages >= state.counts.pages && counts.migrated >= state.counts.migrated)
  ) {
    state.counts = { ...counts, model: counts.model ?? state.counts.model };
  }
  state.lastPageAt = now;
  const { samples } = state;
  if (now - (samples.at(-2)?.[0] ?? -Infinity) < SAMPLE_SPACING_MS) samples.pop();
  samples.push([now, state.counts.migrated + state.counts.skipped]);
  while (samples.length > 2 && now - (samples[1]?.[0] ?? now) > RATE_WINDOW_MS) samples.shift();
}

/** Starts measuring the rate anew, so that a pause or an outage does not count against it. */
export function resetRate(state: LoopState, now: number): void {
  state.samples = [[now, state.counts.migrated + state.counts.skipped]];
}

/** Only for a custom migrator, whose last page comes with no totals. */
function withPage(
  counts: RunCounts,
  page: Pick<RunCounts, "model" | "migrated" | "skipped" | "skipReasons">,
): RunCounts {
  const add = (to: Omit<RunCounts, "model" | "progressByModel">): typeof to => ({
    migrated: to.migrated + page.migrated,
    skipped: to.skipped + page.skipped,
    pages: to.pages + 1,
    skipReasons: addReasons(to.skipReasons, page.skipReasons),
  });
  const { model } = page;
  if (model === null) return { ...counts, ...add(counts), pages: counts.pages };
  const { progressByModel } = counts;
  const before = Object.hasOwn(progressByModel, model) ? progressByModel[model] : undefined;
  const after = add(before ?? { migrated: 0, skipped: 0, pages: 0, skipReasons: {} });
  return { model, ...add(counts), progressByModel: { ...progressByModel, [model]: after } };
}

function addReasons(a: MigrationSkipReasons, b: MigrationSkipReasons): MigrationSkipReasons {
  const reasons = Object.keys({ ...a, ...b }) as MigrationSkipReason[];
  return Object.fromEntries(reasons.map((reason) => [reason, (a[reason] ?? 0) + (b[reason] ?? 0)]));
}

export function toProgress(
  state: LoopState,
  phase: Pick<MigrationProgress, "state" | "reason">,
): MigrationProgress {
  const { counts, samples, lastPageAt, lastError } = state;
  const documents = counts.migrated + counts.skipped;
  const total = state.total === null ? null : Math.max(state.total, documents);
  const [firstAt = 0, first = 0] = samples[0] ?? [];
  const [lastAt = 0, last = 0] = samples.at(-1) ?? [];
  const isMoving = (phase.state === "running" || phase.state === "pausing") && lastAt > firstAt;
  const rate = isMoving ? Math.max(0, ((last - first) * 1000) / (lastAt - firstAt)) : 0;
  const eta = total !== null && rate > 0 ? Math.ceil((total - documents) / rate) : null;
  return {
    ...phase,
    ...directionOf(state),
    runId: state.run?.id ?? null,
    total,
    ...counts,
    docsPerSecond: Math.round(rate * 100) / 100,
    etaSeconds: phase.state === "completed" ? 0 : eta,
    lastPageAt,
    lastError,
    settings: settingsOf(state),
  };
}
