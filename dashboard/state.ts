// What the server tells the page. Times are in epoch milliseconds, by the server's clock.
import type { ModelPreview } from "../src/backfill/preview-report.js";
import type {
  MigrationFailuresPage,
  MigrationHistoryEntry,
  MigrationRunProgress,
} from "../src/backfill/types.js";
import type { MigrationVerification } from "../src/backfill/verification.js";
import type { MigrationFileStatus } from "../src/migrate/migrator.js";
import type { MigrationProgress, MigrationTuning } from "../workflows/types.js";

/** The latest answer to one question. With neither `at` nor `error`, the first is still on its way. */
export interface Reading<T> {
  /** The last good answer, which outlasts an error. */
  value: T | null;
  /** When that answer was asked for. */
  at: number | null;
  error: string | null;
}

export interface WorkflowView {
  /** The model that it was started for, or `null` for the whole store. */
  scope: string | null;
  id: string;
  /** Its page in Temporal's UI, if that is known. */
  url: string | null;
  progress: MigrationProgress;
}

export type RateSample = [at: number, docsPerSecond: number | null];

/** A scope's backfill, as the database, its workflow or both know it. */
export interface RunView {
  scope: string | null;
  stored: MigrationRunProgress | null;
  workflow: WorkflowView | null;
  /** Oldest first. `null` marks a time when nobody was watching. */
  throughput: RateSample[];
}

export interface DashboardState {
  name: string;
  now: number;
  readOnly: boolean;
  /** The config's own, which a start begins from. */
  defaults: MigrationTuning;
  runs: RunView[];
  /** For each workflow of this name that belongs to another database, a message that says so. It is not in `runs`. */
  otherDatabases: string[];
  /** Its error means that the database is unreachable. */
  database: Reading<{ history: MigrationHistoryEntry[] }>;
  /** `absent`: there is no address, and no embedded server is running. */
  temporal: Reading<"absent" | "no_worker" | "ready">;
  counts: Reading<MigrationVerification>;
  failures: Reading<MigrationFailuresPage>;
  files: Reading<MigrationFileStatus[]>;
}

/** By model. It has no samples, which are whole documents. */
export type Preview = Record<string, Omit<ModelPreview, "samples">>;

export type Action = "start" | "preview" | "pause" | "resume" | "tune" | "cancel";

/** The body of a POST to `api/<action>`. */
export interface ActionInput {
  scope: string | null;
  tuning?: MigrationTuning;
}
