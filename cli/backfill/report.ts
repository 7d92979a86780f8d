import type { MigrationDirection, MigrationWorkflowResult } from "../../workflows/types.js";
import { type CommandResult, EXIT } from "../command.js";
import { backfillLine, commandLine } from "../command-line.js";
import { colors, count, documents, duration, skipReasons } from "../views/format.js";

/** What a report is about. */
export interface Subject extends Pick<MigrationDirection, "down"> {
  /** Nothing for the whole store. */
  model: string | undefined;
  /** `null` for a local run. */
  workflowId: string | null;
}

export function reportResult(
  result: MigrationWorkflowResult,
  { model, workflowId, down }: Subject,
  elapsedMs: number,
): CommandResult {
  const { status, migrated, skipped, remaining } = result;
  const isDone = status === "completed" && remaining === 0;
  const heading = (isDone ? colors.green : colors.yellow)(
    `${down ? "Downward backfill" : "Backfill"} ${status}`,
  );
  const skips = skipped === 0 ? "" : ` and skipped ${count(skipped)} (${skipReasons(result.skipReasons)})`;
  const hasFailures = skipped > (result.skipReasons.concurrent_write ?? 0);
  const lines = [
    // The time is this command's, and the counts are the whole run's.
    `${heading} after ${duration(elapsedMs)}. The run migrated ${documents(migrated)}${skips}.`,
    remaining === 0 && "Nothing is outdated.",
    remaining !== null && remaining > 0 && `Still outdated: ${documents(remaining)}.`,
    hasFailures &&
      `See which and why with ${commandLine("failures", model)}, fix the cause, and run the backfill again.`,
    down &&
      result.skipReasons.lossy_revert &&
      `To give up what the older version cannot hold, run ${backfillLine(model, { down, allowLoss: true })}.`,
    !hasFailures &&
      status === "completed" &&
      !isDone &&
      `Others were writing them meanwhile. Stop any ${down ? "code without the writeVersion" : "older code"}, then run the backfill again.`,
    down && isDone && `Before you deploy the older code, check with ${commandLine("verify --down", model)}.`,
    status === "superseded" && "Code with a higher version has taken over.",
  ];
  return {
    json: { ...result, workflowId },
    text: lines.filter(Boolean).join("\n"),
    exitCode: isDone ? EXIT.done : EXIT.notMet,
  };
}

/** `goesOn`: other workers carry on meanwhile. */
export function reportInterruption({ model, workflowId }: Subject, goesOn: boolean): CommandResult {
  const cancel = commandLine("cancel", model);
  const text = goesOn
    ? `Stopped following; the backfill goes on wherever a worker runs. Run the same command to follow it again, or ${cancel} to end it.`
    : `Stopped, and nothing is lost. Run the same command to go on from here, or ${cancel} to end the run.`;
  return { json: { status: "interrupted", workflowId }, text, exitCode: EXIT.notMet };
}
