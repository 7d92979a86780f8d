// What the state means to a person on call.
import type { DashboardState, RunView } from "../state.js";
import { clock, count, duration, sentence, since } from "./format.js";

/** From the least urgent. */
const TONES = ["idle", "good", "warn", "bad"] as const;
/** Pages aim at two seconds, and an interrupted lease lasts thirty. */
const STALLED_AFTER_MS = 30_000;

const OLD_COUNT_MS = 60_000;

export type Tone = (typeof TONES)[number];

export interface Verdict {
  tone: Tone;
  title: string;
  detail: string;
}

export interface RunStanding extends Verdict {
  migrated: number;
  skipped: number;
  total: number | null;
  /** `null` unless it is moving. */
  leftMs: number | null;
  /** Whether it has a workflow that takes signals. */
  isSteerable: boolean;
  /** Whether a start from the page would carry it on. That never goes down. */
  isAbandoned: boolean;
}

const verdict = (tone: Tone, title: string, detail = ""): Verdict => ({ tone, title, detail });

function judgeWorkflow({ progress }: NonNullable<RunView["workflow"]>, now: number): Verdict {
  const { state, reason = "", lastPageAt, etaSeconds, docsPerSecond, settings } = progress;
  if (state === "failed") return verdict("bad", "Failed", reason);
  if (state === "waiting")
    return verdict(/^(outage|no worker)/.test(reason) ? "bad" : "warn", "Waiting", sentence(reason));
  if (state === "paused") return verdict("warn", "Paused", "Nothing is migrated until it is resumed.");
  if (state === "pausing") return verdict("warn", "Pausing", "It stops after the page in hand.");
  if (state !== "running") return verdict("idle", sentence(state));
  // Under a very low rate limit, pages are rightly far apart.
  const patienceMs = STALLED_AFTER_MS + 1000 / (settings.maxDocsPerSecond ?? Infinity);
  if (lastPageAt !== null && now - lastPageAt > patienceMs)
    return verdict("warn", "No recent progress", `The last page finished ${since(lastPageAt, now)}.`);
  if (!etaSeconds || docsPerSecond === 0)
    return verdict("good", "Running", "The time left is not known yet.");
  const leftMs = etaSeconds * 1000;
  return verdict(
    "good",
    "Running",
    `About ${duration(leftMs)} left, ending around ${clock(now + leftMs, now)}.`,
  );
}

function judgeStored({ stored }: RunView, { now, temporal }: DashboardState): Verdict {
  const checkpoint = `Last checkpoint ${since(stored?.updatedAt ?? now, now)}.`;
  const isMoving = stored !== null && (stored.running || now - stored.updatedAt < STALLED_AFTER_MS);
  if (temporal.error !== null || temporal.value === null)
    return verdict("warn", "Active", `${checkpoint} Only Temporal knows whether it is paused or waiting.`);
  if (isMoving) return verdict("idle", "Active, with no workflow", checkpoint);
  return verdict("warn", "Interrupted", `Nothing is working on it. ${checkpoint}`);
}

export function standingOf(run: RunView, state: DashboardState): RunStanding {
  const progress = run.workflow?.progress;
  const judged = run.workflow ? judgeWorkflow(run.workflow, state.now) : judgeStored(run, state);
  // The database is the record, and is ahead of a workflow that has no worker.
  const { migrated = 0, skipped = 0 } =
    (state.database.error === null && run.stored?.totals) || progress || run.stored?.totals || {};
  const isSteerable = progress !== undefined && progress.state !== "failed";
  return {
    ...judged,
    migrated,
    skipped,
    total: progress?.total == null ? null : Math.max(progress.total, migrated + skipped),
    leftMs: judged.tone === "good" && progress?.etaSeconds ? progress.etaSeconds * 1000 : null,
    isSteerable,
    isAbandoned: !isSteerable && run.stored?.running !== true && !progress?.down && !run.stored?.down,
  };
}

function judgeGate({ counts, database, now }: DashboardState): Verdict {
  if (counts.error !== null) return verdict("warn", "The documents can't be counted", counts.error);
  const endedAt = database.value?.history[0]?.endedAt ?? 0;
  if (!counts.value || (counts.at ?? 0) < endedAt)
    return verdict("idle", "No run is active", "The documents are being counted.");
  const models = Object.values(counts.value.models);
  if (models.length === 0) return verdict("idle", "No models", "This config has nothing to backfill.");
  const age =
    counts.at !== null && now - counts.at > OLD_COUNT_MS ? ` Counted ${since(counts.at, now)}.` : "";
  // An empty model is the only warning that a healthy application gets.
  const warning = counts.value.warnings?.find(
    ({ code, similar }) => code !== "empty_model" || similar?.length,
  );
  if (counts.value.ok && warning) return verdict("warn", "The gate passes, with a warning", warning.message);
  if (counts.value.ok && models.every(({ total }) => total === 0))
    return verdict("good", "Up to date", `There are no documents.${age}`);
  if (counts.value.ok)
    return verdict("good", "Up to date", `Every document is at its target. The gate passes.${age}`);
  const problems = (["outdated", "ahead", "unreadable"] as const).flatMap((kind) => {
    const documents = models.reduce((sum, model) => sum + model[kind], 0);
    return documents > 0 ? [`${count(documents)} ${kind}`] : [];
  });
  return verdict(
    "warn",
    "The gate does not pass",
    `Documents: ${problems.join(", ")}. No run is active.${age}`,
  );
}

/** The one line at the top of the page: the worst that is true. */
export function verdictOf(state: DashboardState): Verdict {
  const { database, temporal, runs } = state;
  if (database.error !== null) return verdict("bad", "The database is unreachable", database.error);
  if (database.at === null) return verdict("idle", "Asking the database…");
  if (runs.length > 0 && temporal.at === null && temporal.error === null)
    return verdict("idle", "Asking Temporal…");
  const [worst] = runs
    .map((run): Verdict => {
      const { tone, title, detail, skipped } = standingOf(run, state);
      // A document that the application wrote first is no failure.
      const failed = skipped - (run.workflow?.progress.skipReasons.concurrent_write ?? 0);
      if (tone !== "good" || failed <= 0) return { tone, title, detail };
      return verdict("warn", `${title}, with ${count(failed)} failed`, detail);
    })
    .sort((a, b) => TONES.indexOf(b.tone) - TONES.indexOf(a.tone));
  if (!worst) return judgeGate(state);
  return runs.length === 1
    ? worst
    : { ...worst, detail: `${worst.detail} This is one of ${runs.length} runs.` };
}

/** What stands in the way of starting or steering a run, if anything. */
export function temporalProblemOf({ temporal }: DashboardState): Verdict | null {
  if (temporal.error !== null)
    return verdict("bad", "Temporal is unreachable", `This is the database's view. ${temporal.error}`);
  if (temporal.value === "absent")
    return verdict(
      "idle",
      "Temporal is not running",
      "To start a run from here, run `stopover dev` or set TEMPORAL_ADDRESS.",
    );
  if (temporal.value === "no_worker")
    return verdict("warn", "No worker is polling", "A run waits until you start one with `stopover worker`.");
  return null;
}

export function canReachTemporal({ temporal: { value, error } }: DashboardState): boolean {
  return error === null && (value === "ready" || value === "no_worker");
}
