import type { Client } from "@temporalio/client";
import type {
  MigrationInput,
  MigrationProgress,
  MigrationTuning,
  MigrationWorkflowResult,
} from "../workflows/types.js";

/** Options of `createMigrationClient`. */
export interface MigrationClientOptions {
  /** The `name` in the application's config. Default `"default"`. */
  name?: string;
  /** `host:port`. By default Temporal's standard settings, or else the working folder's embedded server. */
  address?: string;
  namespace?: string;
  /** Default `stopover-<name>`. */
  taskQueue?: string;
  /** A Temporal client of your own, instead of `address` and `namespace`. `close()` leaves it open. */
  client?: Client;
}

/** One backfill workflow. Signals are accepted while no worker is up, and take effect within a page. */
export interface MigrationRun {
  readonly workflowId: string;
  /** While no worker answers, this is the last progress recorded, as `waiting`. */
  progress(): Promise<MigrationProgress>;
  pause(): Promise<void>;
  resume(): Promise<void>;
  /** Ends the run and frees its scope. What was migrated stays so. It does nothing if the run has ended. */
  cancel(): Promise<void>;
  tune(tuning: MigrationTuning): Promise<void>;
  /** Waits for the end. Rejects if the workflow fails or is terminated. */
  result(): Promise<MigrationWorkflowResult>;
}

/** The result of `start`. */
export interface StartedMigrationRun extends MigrationRun {
  /** Whether the workflow was already going. Its settings then stay as they were; `tune` changes them. */
  readonly joined: boolean;
}

/** Starts, watches and steers backfills. It needs no database and no models. */
export interface MigrationClient {
  /** Starts the scope's workflow, or joins it if it is going. A higher `target` supersedes it. */
  start(input?: MigrationInput): Promise<StartedMigrationRun>;
  /** The scope's latest workflow, without starting anything. Its methods throw `NO_WORKFLOW` if there is none. */
  attach(scope?: { model?: string }): MigrationRun;
  close(): Promise<void>;
}
