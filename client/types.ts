import type { Client } from "@temporalio/client";
import type { DeployInput, DeployProgress, DeployResult } from "../workflows/deploy-types.js";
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

/** One deploy workflow. */
export interface DeployRun {
  readonly workflowId: string;
  /** While no worker answers, this is `waiting`, with that reason. */
  progress(): Promise<DeployProgress>;
  /** Starts nothing more. The file in hand runs to its end, and a backfill goes on until it is cancelled too. */
  cancel(): Promise<void>;
  /** Waits for the end. Rejects if a file fails or is refused, or a backfill fails. */
  result(): Promise<DeployResult>;
}

/** Starts, watches and steers backfills. It needs no database and no models. */
export interface MigrationClient {
  /** Starts the scope's workflow, or joins it if it is going. A higher `target` supersedes it. */
  start(input?: MigrationInput): Promise<StartedMigrationRun>;
  /** The scope's latest workflow, without starting anything. Its methods throw `NO_WORKFLOW` if there is none. */
  attach(scope?: { model?: string }): MigrationRun;
  /** Starts the deploy, or joins it if it is going. Added files or a higher `target` supersede it. */
  deploy(input?: DeployInput): Promise<DeployRun & { readonly joined: boolean }>;
  /** The deploy that is going, if any. */
  findDeploy(): Promise<DeployRun | null>;
  close(): Promise<void>;
}
