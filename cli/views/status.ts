import type { MigrationHistoryEntry, MigrationRunProgress } from "../../src/backfill/types.js";
import type { MigrationVerification } from "../../src/backfill/verification.js";
import type { DeployProgress } from "../../workflows/deploy-types.js";
import type { MigrationProgress } from "../../workflows/types.js";
import { backfillLine, commandLine } from "../command-line.js";
import { plain } from "../text.js";
import { deployStepOf } from "./deploy-step.js";
import { ago, colors, count, duration, table } from "./format.js";
import { paceOf } from "./pace.js";
import { verificationTable } from "./verification.js";

/** `scope` is the model that it was started for, or `null` for the whole store. */
type Workflow = MigrationProgress & { workflowId: string; scope: string | null };

/** A workflow that has this config's name, and belongs to another database. */
export interface OtherDatabase {
  workflowId: string;
  message: string;
}

/** What only Temporal knows. */
export interface TemporalStatus {
  /** The backfills that have not ended. */
  workflows: Workflow[];
  /** The deploy that is going. */
  deploy: (DeployProgress & { workflowId: string }) | null;
  /** They are in neither `workflows` nor `deploy`. */
  otherDatabases: OtherDatabase[];
  /** Those that were the last of their id. Nobody may have been following them. */
  failedWorkflows: { workflowId: string; message: string }[];
  /** Why Temporal could not be asked. */
  temporalError: string | null;
}

/** What `status` knows; also its JSON. */
export interface Status extends MigrationVerification, TemporalStatus {
  /** Why the documents could not be counted. Then `models` is empty. */
  countsError: string | null;
  activeRuns: MigrationRunProgress[];
  recentRuns: MigrationHistoryEntry[];
  /** Whether `failures` has anything to list. */
  hasFailures: boolean;
}

function scopeOf({ scope, models, down }: Pick<MigrationRunProgress, "scope" | "models" | "down">): string {
  return `${scope === "store" ? "whole store" : plain(models.join())}${down ? ", down" : ""}`;
}

function describeWorkflow(workflow: Workflow): string[] {
  const { workflowId, scope, state, reason, lastError, settings } = workflow;
  const inForce = Object.entries(settings).flatMap(([name, value]) =>
    value === null ? [] : [`${name} ${String(value)}`],
  );
  return [
    `  Workflow ${plain(workflowId)}: ${[colors.bold(state), ...paceOf(workflow)].join(", ")}`,
    state === "paused" && `  Go on with ${commandLine("resume", scope ?? undefined)}.`,
    workflow.down && `  Direction: down${workflow.allowLoss ? ", allowing loss" : ""}`,
    reason !== undefined && `  Reason: ${plain(reason)}`,
    inForce.length > 0 && `  Settings: ${inForce.join(", ")}`,
    lastError && `  Last error, ${ago(lastError.at)}: ${plain(lastError.message)}`,
  ].filter((line) => typeof line === "string");
}

function describeRun(run: MigrationRunProgress, workflow: Workflow | undefined): string {
  const { id, totals, models, modelIndex, startedAt, updatedAt, running } = run;
  const hasPages = totals.migrated + totals.skipped > 0;
  const model = run.scope === "store" ? undefined : models[0];
  const lines = [
    `${colors.bold("Active run")} ${plain(id)} (${scopeOf(run)}), started ${ago(startedAt)}`,
    `  At ${plain(models[modelIndex] ?? "")}: ${count(totals.migrated)} migrated, ${count(totals.skipped)} skipped in all`,
    `  ${hasPages ? `Last checkpoint ${ago(updatedAt)}` : "No checkpoint yet"}${running ? "; a worker holds a lease" : ""}`,
  ];
  if (workflow) lines.push(...describeWorkflow(workflow));
  else if (!running) {
    lines.push(
      `  Nothing is working on it now. Go on with ${backfillLine(model, run)}, or end it with ${commandLine("cancel", model)}.`,
    );
  }
  return lines.join("\n");
}

export function describeDeploy(deploy: TemporalStatus["deploy"]): string {
  if (!deploy) return "";
  return [
    `${colors.bold("Deploy")} ${plain(deploy.workflowId)}: ${colors.bold(deploy.state)}`,
    deployStepOf(deploy),
    deploy.reason && `Reason: ${plain(deploy.reason)}`,
    "Follow it with `stopover deploy`, or end it with `stopover deploy --cancel`.",
  ]
    .filter(Boolean)
    .join("\n  ");
}

/** The workflows that have failed, and why others are left out. */
export function describeUnshown({
  otherDatabases,
  failedWorkflows,
  temporalError,
}: Omit<TemporalStatus, "workflows">): string {
  const lines = otherDatabases.map(({ message }) => plain(message));
  for (const { workflowId, message } of failedWorkflows)
    lines.push(`The last workflow ${plain(workflowId)} failed: ${plain(message)}`);
  if (temporalError !== null) lines.push(`Workflows are not shown. ${temporalError}`);
  return lines.map((line) => colors.yellow(line)).join("\n");
}

export function describeStatus(status: Status): string {
  const { activeRuns, recentRuns, workflows, deploy } = status;
  const runless = workflows.filter(({ runId }) => !activeRuns.some(({ id }) => id === runId));
  const recent = recentRuns.map((run) => [
    plain(run.id),
    scopeOf(run),
    run.status,
    run.totals.migrated,
    run.totals.skipped,
    duration(run.endedAt - run.startedAt),
    ago(run.endedAt),
  ]);
  const isOutdated = Object.values(status.models).some(({ outdated }) => outdated > 0);
  const isIdle = activeRuns.length + workflows.length === 0;
  return [
    status.countsError === null
      ? verificationTable(status)
      : colors.red(`The documents can't be counted. ${status.countsError}`),
    describeDeploy(deploy),
    ...activeRuns.map((run) =>
      describeRun(
        run,
        workflows.find(({ runId }) => runId === run.id),
      ),
    ),
    ...runless.map((workflow) =>
      [colors.bold("A backfill has been started, and has no run yet"), ...describeWorkflow(workflow)].join(
        "\n",
      ),
    ),
    isIdle && `No run is active.${isOutdated && !deploy ? " Start one with `stopover backfill`." : ""}`,
    status.hasFailures && "Some documents were skipped. See which and why with `stopover failures`.",
    recent.length > 0 &&
      table(["Recent run", "Scope", "Outcome", "Migrated", "Skipped", "Took", "Ended"], recent),
    describeUnshown(status),
  ]
    .filter(Boolean)
    .join("\n\n");
}
