import type { BatchSetItem, BatchSetResult, MigrationCriteria, RejectedKey } from "../engines/contract.js";
import type { ProjectionResult, ProjectionSkipReason } from "../model/types.js";

/** Why a run left a document as it was. */
export type MigrationSkipReason =
  ProjectionSkipReason | RejectedKey["reason"] | "concurrent_write" | "lossy_revert" | "unknown_fields";

/** The number of skipped documents for each reason that occurred. */
export type MigrationSkipReasons = Partial<Record<MigrationSkipReason, number>>;

/** What a run covers: one model, or all of a store's in name order. */
export type MigrationScope =
  { scope: "model"; model: string } | { scope: "store"; models: readonly string[] };

/** What a migrator needs of one model. */
export interface MigrationContext {
  collection: string;
  criteria: MigrationCriteria;
  /** Other programs write these documents too, so their version alone proves nothing. */
  isAdopted?: boolean;
  /** Upgrades and validates a stored document. */
  project(doc: unknown): Promise<ProjectionResult<unknown, MigrationSkipReason>>;
  /** Validates a stored document against the schema of its own version, and runs no step. */
  inspect?(doc: unknown): ProjectionResult<unknown> | Promise<ProjectionResult<unknown>>;
  /** The functions that `project` may call, of which a run records a fingerprint. */
  steps?: readonly ((data: never) => unknown)[];
  /** Runs the index functions, which may throw. Set `expectedWriteToken` on the item before you persist it. */
  toBatchSetItem(key: string, value: unknown): BatchSetItem;
  /** With `allowLoss`: the fields that storing a projected value loses. */
  lostFieldsOf?(value: unknown): string[];
  persist(items: BatchSetItem[]): Promise<BatchSetResult>;
}

/** The contexts of a scope's models, by name. */
export type MigrationContexts = ReadonlyMap<string, MigrationContext>;

/** Options of `getOrCreateMigration`, `migrateNextPage` and `migrateAll`. */
export interface MigrationRunOptions {
  /** A lease that is not renewed for this long can be taken over. Default 30,000. */
  lockTtlMs?: number;
  /** A fixed number of documents a page. By default a page starts at 100 and grows until it takes over a second. */
  pageSize?: number;
  /** A cap on a page's size, whether it is fixed or not. */
  maxPageSize?: number;
  /** How many ranges a model is split into, for callers to work on side by side. Default 1. */
  partitions?: number;
  /** Split a large model further, into at most this many ranges, so that more callers can join later. */
  maxPartitions?: number;
  /**
   * How often a new run may go over its models again, for what other writers left outdated. Default 0.
   * `getOrCreateMigration` grants them to a run that it resumes, whose earlier failures are then tried again.
   */
  sweeps?: number;
  /** Also lower the documents that are stored above their model's `writeVersion`. */
  down?: boolean;
  /** With `down`, lower even those that lose data by it. Otherwise they are skipped as `lossy_revert`. */
  allowLoss?: boolean;
  /** Work on this run only, and never create one. */
  runId?: string;
  /** Ends the page after the batch in hand. `migrateAll` then throws the signal's reason. */
  signal?: AbortSignal;
}

/** Documents upgraded or reindexed, and documents left as they were. */
export interface MigrationTotals {
  migrated: number;
  skipped: number;
}

/** One model's part of a run. */
export interface MigrationModelProgress extends MigrationTotals {
  pages: number;
  skipReasons: MigrationSkipReasons;
}

/** One slice of the keys of the model that a run is working on. */
export interface MigrationRangeProgress {
  state: "waiting" | "running" | "done";
  /** Its counts in this pass. `null` once it is done, when they are kept only in the run's. */
  totals: MigrationTotals | null;
}

/** Options of `getMigrationProgress`. */
export interface MigrationProgressOptions {
  /** Also report each range. A custom migrator may ignore this. */
  ranges?: boolean;
}

/** An active run. Times are in epoch milliseconds. */
export interface MigrationRunProgress {
  id: string;
  scope: "model" | "store";
  models: string[];
  /** Set on a downward run. */
  down?: true;
  /** The place in `models` of the one being worked on. */
  modelIndex: number;
  cursor: string | null;
  startedAt: number;
  updatedAt: number;
  /** Whether a page is being worked on right now. */
  running: boolean;
  totals: MigrationTotals;
  progressByModel: Record<string, MigrationModelProgress>;
  /** Only if asked for. In key order, and empty until the run has split the model. */
  ranges?: MigrationRangeProgress[];
}

/** A run that has ended. */
export interface MigrationHistoryEntry extends Pick<
  MigrationRunProgress,
  "id" | "scope" | "models" | "down" | "startedAt" | "totals" | "progressByModel"
> {
  /** `superseded`: code with a higher version ended it and started its own. */
  status: "completed" | "cancelled" | "superseded";
  endedAt: number;
}

/** What one call of `migrateNextPage` did. The counts are this page's own. */
export interface MigrationNextPageResult extends MigrationTotals {
  status: "busy" | "processed" | "completed";
  /** `null` when busy, or when nothing was outdated. */
  model: string | null;
  skipReasons?: MigrationSkipReasons;
  completed: boolean;
  hasMore: boolean;
  /** `null` once the run has ended. */
  progress: MigrationRunProgress | null;
  /** Why the call was busy, when the run has another target than this code. */
  reason?: string;
  /** The ended run, when it was asked for by `runId`, or was cancelled or superseded during this call. */
  outcome?: MigrationHistoryEntry;
}

/** What one call of `migrateAll` did for one model. */
export interface MigrationResult extends MigrationTotals {
  model: string;
  status: "completed";
  skipReasons?: MigrationSkipReasons;
  /**
   * The documents that are still outdated. Present only if skips do not explain them: other writers have added some,
   * or the engine keeps offering what it has been given.
   */
  remaining?: number;
  /** The first ten of those. */
  remainingKeys?: string[];
}

/** A document that a run skipped and that has not migrated since, or one that the gate cannot read. */
export interface MigrationFailure {
  model: string;
  key: string;
  reason: MigrationSkipReason;
  /** It may quote the document. */
  message: string;
  /** With `includeUnreadable` or `deep`: the field at fault, as the gate names it, where one can be told. */
  field?: string;
}

/** Options of `getMigrationFailures`. */
export interface MigrationFailuresOptions {
  /** Default 1,000. */
  limit?: number;
  cursor?: string;
  /** The newest `limit` failures instead, newest first, as one page. */
  latest?: boolean;
  /** After those, list the documents that the gate finds unreadable or ahead. This reads all of an adopted model. */
  includeUnreadable?: boolean;
  /** The same for the gate with `deep`: this runs the steps on every document. */
  deep?: boolean;
}

/** A page of failures, by model and then key. `cursor` is `null` at the end. */
export interface MigrationFailuresPage {
  failures: MigrationFailure[];
  cursor: string | null;
}

type Hook<TEvent> = (event: TEvent) => unknown;

/** Observers of a run. They are awaited, and their errors never reach the run. */
export interface MigrationHooks {
  onMigrationCreated?: Hook<{ progress: MigrationRunProgress }>;
  onMigrationResumed?: Hook<{ progress: MigrationRunProgress }>;
  onMigrationCompleted?: Hook<{ progress: MigrationRunProgress }>;
  /** With this hook, a page is read whole before it is worked on, and holds at most ten batches. */
  onPageClaimed?: Hook<{
    runId: string;
    scope: "model" | "store";
    model: string;
    cursor: string | null;
    documentCount: number;
  }>;
  onDocumentMigrated?: Hook<{ runId: string; model: string; key: string }>;
  onDocumentSkipped?: Hook<{
    runId: string;
    model: string;
    key: string;
    reason: MigrationSkipReason;
    error?: unknown;
  }>;
  onDocumentsPersisted?: Hook<{
    runId: string;
    model: string;
    persistedKeys: string[];
    conflictedKeys: string[];
  }>;
  onPageCommitted?: Hook<
    MigrationTotals & { runId: string; model: string; cursor: string | null; hasMore: boolean }
  >;
  onMigrationFailed?: Hook<{
    runId: string | null;
    scope: "model" | "store";
    error: unknown;
    progress: MigrationRunProgress | null;
  }>;
}

/** The result of `Migrator.getOrCreateRun`. */
export interface OpenedRun {
  progress: MigrationRunProgress;
  created: boolean;
  /** Why this code cannot work on the run, when the run has another target. */
  reason?: string;
}

/** Runs backfills for a store. `DefaultMigrator` is the built-in one. */
export interface Migrator {
  getOrCreateRun(
    scope: MigrationScope,
    contexts: MigrationContexts,
    options?: MigrationRunOptions,
  ): Promise<OpenedRun>;
  migrateNextPage(
    scope: MigrationScope,
    contexts: MigrationContexts,
    options?: MigrationRunOptions,
  ): Promise<MigrationNextPageResult>;
  getProgress(
    scope: MigrationScope,
    options?: MigrationProgressOptions,
  ): Promise<MigrationRunProgress | null>;
  /** Serves `cancelMigration`. With `runId`, it ends no other run. */
  cancelRun?(scope: MigrationScope, options?: { runId?: string }): Promise<MigrationHistoryEntry | null>;
  /** Serves `getMigrationHistory`. */
  getHistory?(scope: MigrationScope): Promise<MigrationHistoryEntry[]>;
  /** Serves `getMigrationFailures`. */
  getFailures?(
    scope: MigrationScope,
    contexts: MigrationContexts,
    options?: MigrationFailuresOptions,
  ): Promise<MigrationFailuresPage>;
}
