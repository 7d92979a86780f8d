import type { MigrationVerification } from "../src/backfill/verification.js";
import type { DeployInput } from "./deploy-types.js";
import type { MigrationInput, MigrationTarget, MigrationWorkflowResult } from "./types.js";

// These shapes are in the history of running workflows: add to them, and never change what is there.

/** The type of a failure that ends a deploy. Its one detail is a `DeployFailure`. */
export const DEPLOY_FAILURE = "DeployFailed";

export interface DeployFailure {
  /** The code of the error that the client throws. */
  code: string;
  /** The migration whose `up` threw. */
  file?: string;
}

export interface DeployPlan {
  /** The pending ones, in order. */
  files: { name: string; checksum: string }[];
  /** The last applied name. */
  after: string | null;
  /** The worker's own, in full. `null` if its config has no store. */
  target: MigrationTarget | null;
}

export interface ApplyInput extends Pick<DeployInput, "target" | "allowOutOfOrder"> {
  file: DeployPlan["files"][number];
  after: DeployPlan["after"];
}

export type ApplyResult = { status: "applied" } | { status: "unmet"; models: string[]; reason: string };

/** The activities of `deployWorkflow`. */
export interface DeployActivities {
  /** Loads and checks all pending files. */
  planDeploy(input: Pick<DeployInput, "files" | "target" | "allowOutOfOrder">): Promise<DeployPlan>;
  /** Applies a file unless it is applied already, or requires a backfill first. */
  applyMigrationFile(input: ApplyInput): Promise<ApplyResult>;
  /** Starts or joins a backfill's workflow. */
  startBackfill(input: MigrationInput): Promise<{ workflowId: string; runId: string }>;
  awaitBackfill(input: { workflowId: string; runId: string }): Promise<MigrationWorkflowResult>;
  /** The gate. */
  verifyDeploy(input: {
    target: MigrationTarget;
    after: DeployPlan["after"];
  }): Promise<MigrationVerification>;
}
