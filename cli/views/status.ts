import type { MigrationHistoryEntry, MigrationRunProgress } from "../../src/backfill/types.js";
import type { MigrationVerification } from "../../src/backfill/verification.js";
import type { MigrationProgress } from "../../workflows/types.js";
import { plain, redact } from "../text.js";
import { ago, colors, count, duration, table } from "./format.js";
import { verificationTable } from "./verification.js";

type Workflow = MigrationProgress & { workflowId: string };

/** What `status` knows; also its JSON. */
export interface Status extends MigrationVerification {
  activeRuns: MigrationRunProgress[];
  recentRuns: MigrationHistoryEntry[];
  /** Those that have not ended. */
  workflows: Workflow[];
  /** Why Temporal could not be asked. */
  temporalError: string | null;
}

function scopeOf({ scope, models }: Pick<MigrationRunProgress, "scope" | "models">): string {
  return scope === "store" ? "whole store" : plain(models.join());
}

function describeWorkflow(workflow: Workflow): string[] {
  const { workflowId, state, reason, docsPerSecond, etaSeconds, lastError, settings } = workflow;
  const pace = [
    docsPerSecond > 0 && `${count(docsPerSecond)}/s`,
    etaSeconds !== null && `${duration(etaSeconds * 1000)} left`,
  ];
  const inForce = Object.entries(settings).flatMap(([name, value]) =>
    value === null ? [] : [`${name} ${String(value)}`],
  );
  return [
    `  Workflow ${plain(workflowId)}: ${[colors.bold(state), ...pace.filter(Boolean)].join(", ")}`,
    reason !== undefined && `  Reason: ${plain(redact(reason))}`,
    inForce.length > 0 && `  Settings: ${inForce.join(", ")}`,
    lastError && `  Last error, ${ago(lastError.at)}: ${plain(redact(lastError.message))}`,
  ].filter((line) => typeof line === "string");
}

function describeRun(run: MigrationRunProgress, workflow: Workflow | undefined): string {
  const { id, totals, models, modelIndex, startedAt, updatedAt, running } = run;
  const hasPages = totals.migrated + totals.skipped > 0;
  const activity = running ? "a page is being worked on" : "no page is being worked on";
  return [
    `${colors.bold("Active run")} ${plain(id)} (${scopeOf(run)}), started ${ago(startedAt)}`,
    `  At ${plain(models[modelIndex] ?? "")}: ${count(totals.migrated)} migrated, ${count(totals.skipped)} skipped in all`,
    `  ${hasPages ? `Last page ${ago(updatedAt)}` : "No page yet"}; ${activity}`,
    ...(workflow
      ? describeWorkflow(workflow)
      : running
        ? []
        : ["  Go on with `stopover backfill`, or end it with `stopover cancel`."]),
  ].join("\n");
}

export function describeStatus(status: Status): string {
  const { activeRuns, recentRuns, workflows, temporalError } = status;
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
    verificationTable(status),
    ...activeRuns.map((run) =>
      describeRun(
        run,
        workflows.find(({ runId }) => runId === run.id),
      ),
    ),
    ...runless.map((workflow) =>
      [colors.bold("Not working on a run"), ...describeWorkflow(workflow)].join("\n"),
    ),
    isIdle && `No run is active.${isOutdated ? " Start one with `stopover backfill`." : ""}`,
    recent.length > 0 &&
      table(["Recent run", "Scope", "Outcome", "Migrated", "Skipped", "Took", "Ended"], recent),
    temporalError !== null && colors.yellow(`Workflows are not shown. ${temporalError}`),
  ]
    .filter(Boolean)
    .join("\n\n");
}
