import type {
  MigrationDirection,
  MigrationSettings,
  MigrationProgress,
  MigrationTarget,
  MigrationWorkflowResult,
} from "./types.js";

// What the loop asks of the database. On Temporal each step is an activity, so these shapes are in the history
// of running workflows: add to them, and never change what is there.

/** Which documents, which way, and which code may work on them. */
export interface StepScope extends MigrationDirection {
  model?: string;
  target?: MigrationTarget;
}

/** A run's counts as the database has them. */
export type RunCounts = Pick<
  MigrationProgress,
  "model" | "migrated" | "skipped" | "skipReasons" | "pages" | "progressByModel"
>;

export interface OpenInput extends StepScope {
  settings: MigrationSettings;
}

export type OpenResult =
  | { status: "busy"; reason: string }
  | {
      status: "opened";
      runId: string;
      counts: RunCounts;
      /** The worker's own, in full. */
      target: MigrationTarget;
      /** The `backfill` section of the worker's config. */
      defaults: MigrationSettings;
      /** `false` for a custom migrator. */
      isParallel: boolean;
      /** The run was active already. */
      isJoined?: boolean;
    };

export interface PageInput extends StepScope {
  runId: string;
  concurrency: number;
  pageSize?: number;
  maxPageSize?: number;
  lockTtlMs?: number;
  /** Wait this long first. Temporal's own timers are too coarse to pace by. */
  delayMs?: number;
}

export type PageResult =
  | { status: "busy" | "throttled"; reason: string }
  | {
      status: "processed" | MigrationWorkflowResult["status"];
      /** This page's own. */
      page: Pick<RunCounts, "model" | "migrated" | "skipped" | "skipReasons">;
      /** `null` if a custom migrator does not tell. */
      counts: RunCounts | null;
    };

export interface FinishInput extends StepScope {
  runId: string | null;
  status: MigrationWorkflowResult["status"];
  skipped: number;
  /** A worker that lacks the model may answer, though it cannot free the scope. */
  isLastTry?: boolean;
  /** When the cancelled workflow started. With no `runId`, a later run that someone has worked on is spared. */
  startedAt?: number;
}

export interface FinishResult {
  remaining: number | null;
  /** The final counts, if this step ended the run. */
  counts: RunCounts | null;
}

/** The activities of `migrationWorkflow`. */
export interface MigrationActivities {
  /** Creates or resumes the run. */
  getOrCreateMigration(input: OpenInput): Promise<OpenResult>;
  /** Migrates one page, and returns the run's totals. */
  migrateNextPage(input: PageInput): Promise<PageResult>;
  /** The hint for the total, or `null`. */
  countOutdatedDocuments(input: StepScope): Promise<number | null>;
  /** Frees the scope of a cancelled run, and counts what remains. */
  finishMigration(input: FinishInput): Promise<FinishResult>;
}

/** Why a step threw. All but an `InvalidInput` can heal. */
export type StepFailureType = "InvalidInput" | "OtherModels" | "OtherDatabase" | "Outage";

export interface StepFailure {
  type: StepFailureType;
  message: string;
  /** It could heal, but has been waited for long enough. */
  isFinal?: boolean;
}
