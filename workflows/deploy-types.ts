import type { MigrationVerification } from "../src/backfill/verification.js";
import type { MigrationSettings, MigrationTarget, MigrationWorkflowResult } from "./types.js";

/** A migration's name. The CLI also states the file's checksum. */
export type StatedFile = string | { name: string; checksum: string };

/** The input of `deployWorkflow`. The settings are those of its backfills. */
export interface DeployInput extends MigrationSettings {
  /** A worker that lacks one of them refuses, and no other file is applied. By default, the first worker's. */
  files?: StatedFile[];
  /** A worker with other models refuses. By default, the first worker's. */
  target?: MigrationTarget;
  /** Also apply the files that sort before an applied one. */
  allowOutOfOrder?: boolean;
}

/** The result of `deployWorkflow`. Only `completed` means that every file is applied and the gate passes. */
export interface DeployResult {
  status: "completed" | "blocked" | "cancelled" | "superseded";
  /** Why it is `blocked`. */
  reason?: string;
  /** The files that were pending and are now applied, in order. */
  applied: string[];
  /** `model` is `null` for the whole store. */
  backfills: (MigrationWorkflowResult & { model: string | null })[];
  /** What the gate found. `null` if it was not reached, or there is no store. */
  verification: MigrationVerification | null;
}

/** The answer to the query `progress` of a deploy. */
export interface DeployProgress {
  state: "running" | "waiting" | "failed" | DeployResult["status"];
  /** Why it is `waiting` or `blocked`, or has `failed`. */
  reason?: string;
  /** What it is doing, or `null` if that is not known or it has ended. */
  step: "plan" | "file" | "backfill" | "gate" | null;
  applied: string[];
  /** In a `file` step, the first is the one in hand. */
  pending: string[];
  /** In a `backfill` step, its model or `null` for the whole store. `attach({ model })` gives its progress. */
  model: string | null;
}
