import type { MigrationModelProgress, MigrationSkipReasons } from "../src/backfill/types.js";
import type { WorkflowMarks } from "./database-marks.js";

/** What `tune` can change while a run is going. `null` goes back to an adaptive page, or to no rate limit. */
export interface MigrationTuning {
  /** Pages worked on side by side, 1 to 64. By default 2 in a run of 10,000 documents or more, and otherwise 1. */
  concurrency?: number;
  /** A fixed number of documents a page, 1 to 100,000. By default it adapts. */
  pageSize?: number | null;
  /** An upper bound on the rate, across all workers. */
  maxDocsPerSecond?: number | null;
}

/** What a start leaves out comes from the `backfill` section of the worker's config. */
export interface MigrationSettings extends MigrationTuning {
  /** Fail once more documents than this have failed since this start. `concurrent_write` does not count. */
  maxSkipped?: number;
  /** A lease that is not renewed for this long can be taken over. Default 30,000. */
  lockTtlMs?: number;
}

/**
 * The version at which a worker's models must store documents, by name, as in `{ order: 2 }`. The CLI also states a
 * hash of each model's indexes, and then the worker must have exactly these models.
 */
export type MigrationTarget = Record<string, number | { version: number; indexes: string }>;

/** Which way a run goes. It cannot change while the workflow is going. */
export interface MigrationDirection {
  /** Also lower the documents that are stored above their model's `writeVersion`. */
  down?: boolean;
  /** With `down`, lower even those that lose data by it. Otherwise they are skipped as `lossy_revert`. */
  allowLoss?: boolean;
}

/** The input of `migrationWorkflow`. */
export interface MigrationInput extends MigrationSettings, MigrationDirection {
  /** By default, the whole store. */
  model?: string;
  /** By default, the models of the first worker that serves the run. */
  target?: MigrationTarget;
}

/** The result of `migrationWorkflow`. A crash can leave a batch out of the counts, but never out of `remaining`. */
export interface MigrationWorkflowResult {
  status: "completed" | "cancelled" | "superseded";
  /** `null` if it ended before it had a run. */
  runId: string | null;
  migrated: number;
  skipped: number;
  skipReasons: MigrationSkipReasons;
  /** The documents still outdated. `null` only if the run was stopped and they could not be counted. */
  remaining: number | null;
}

/** The answer to the query `progress`. Times are in epoch milliseconds. */
export interface MigrationProgress extends MigrationDirection {
  state:
    "starting" | "running" | "waiting" | "pausing" | "paused" | "failed" | MigrationWorkflowResult["status"];
  /** Why it is `waiting` or has `failed`. */
  reason?: string;
  runId: string | null;
  /** The model being worked on. */
  model: string | null;
  /** A hint of how many documents the run will cover. */
  total: number | null;
  migrated: number;
  skipped: number;
  skipReasons: MigrationSkipReasons;
  pages: number;
  /** Over about the last ten seconds. */
  docsPerSecond: number;
  etaSeconds: number | null;
  progressByModel: Record<string, MigrationModelProgress>;
  lastPageAt: number | null;
  /** The latest error that was retried. It never quotes a document. */
  lastError: { message: string; at: number } | null;
  /** The settings in force. */
  settings: MigrationSettings;
}

/** The workflow's memo, which can be read while no worker is up. */
export interface MigrationMemo extends MigrationDirection {
  target?: MigrationTarget;
  progress?: MigrationProgress;
  database?: WorkflowMarks;
  /** A worker has seen a cancel. */
  isCancelling?: boolean;
  /** Set by the start, if the scope's previous workflow was cancelled and then terminated: its run, or else its start. */
  owedCancel?: { runId: string | null; startedAt?: number };
}
