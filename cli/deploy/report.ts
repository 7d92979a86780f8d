import type { DeployRun, MigrationClient } from "../../client/types.js";
import { ignore } from "../../src/support/async.js";
import type { DeployProgress, DeployResult } from "../../workflows/deploy-types.js";
import { type CommandResult, EXIT } from "../command.js";
import { listNames } from "../files/run.js";
import { pollUntil } from "../following.js";
import { note } from "../output.js";
import { printable } from "../text.js";
import { backfillScopeOf, deployStepOf } from "../views/deploy-step.js";
import { colors, count, documents } from "../views/format.js";
import { ProgressView } from "../views/progress.js";
import { describeGateFailure, redacted, verificationTable } from "../views/verification.js";

function headingOf(progress: DeployProgress): string | undefined {
  return progress.state === "waiting" ? `Waiting: ${progress.reason ?? ""}` : deployStepOf(progress);
}

/** Shows a line for each step, and each backfill's own progress, until `outcome` settles. */
export async function showDeploy<T>(
  outcome: Promise<T>,
  run: DeployRun,
  client: MigrationClient,
  intervalMs: number,
): Promise<T> {
  let shown: { heading?: string; view?: ProgressView } = {};
  const look = async (hasEnded: () => boolean): Promise<void> => {
    const progress = await run.progress();
    const [heading, model] = [headingOf(progress), progress.model ?? undefined];
    if (hasEnded() || heading === undefined) return;
    if (heading !== shown.heading) {
      shown.view?.close();
      shown = { heading };
      note(heading);
    }
    if (progress.step !== "backfill") return;
    const backfill = await client.attach({ model }).progress();
    // Until the deploy has started its own, that is an earlier backfill.
    if (hasEnded() || ["completed", "cancelled", "superseded", "failed"].includes(backfill.state)) return;
    (shown.view ??= new ProgressView(model)).show(backfill);
  };
  try {
    // If Temporal stays away, `outcome` says so.
    return await pollUntil(outcome, intervalMs, (hasEnded) => look(hasEnded).catch(ignore));
  } finally {
    shown.view?.close();
  }
}

export function reportDeploy(result: DeployResult, workflowId: string): CommandResult {
  const { status, reason, applied, backfills, verification } = result;
  const isDone = status === "completed";
  const why = status === "superseded" ? "A deploy of newer code has taken over." : reason;
  const lines = [
    applied.length > 0 ? listNames("Applied", applied) : isDone && "No file was pending.",
    ...backfills.map(
      ({ model, migrated, skipped }) =>
        `The backfill of ${backfillScopeOf(model)} migrated ${documents(migrated)}${skipped > 0 ? ` and skipped ${count(skipped)}` : ""}.`,
    ),
    verification && `\n${verificationTable(verification)}\n`,
    `${(isDone ? colors.green : colors.yellow)(`Deploy ${status}.`)} ${printable(why ?? "")}`,
    verification &&
      describeGateFailure(verification, { hasFailures: backfills.some(({ skipped }) => skipped > 0) }),
  ];
  return {
    json: { ...result, verification: verification && redacted(verification), workflowId },
    text: lines.filter(Boolean).join("\n"),
    exitCode: isDone ? EXIT.done : EXIT.notMet,
  };
}

export function reportInterruption(workflowId: string | null): CommandResult {
  const text =
    "Stopped following; the deploy goes on wherever a worker runs. Run the same command to go on, or `stopover deploy --cancel` to end it.";
  return { json: { status: "interrupted", workflowId }, text, exitCode: EXIT.notMet };
}
