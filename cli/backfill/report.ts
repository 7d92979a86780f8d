import type { MigrationWorkflowResult } from "../../workflows/types.js";
import { type CommandResult, EXIT } from "../command.js";
import { colors, count, documents, duration, skipReasons } from "../views/format.js";

/** `workflowId` is `null` for a local run. */
export function reportResult(
  result: MigrationWorkflowResult,
  workflowId: string | null,
  elapsedMs: number,
): CommandResult {
  const { status, migrated, skipped, remaining } = result;
  const isDone = status === "completed" && remaining === 0;
  const heading = (isDone ? colors.green : colors.yellow)(`Backfill ${status}`);
  const skips = skipped === 0 ? "" : `, ${count(skipped)} skipped (${skipReasons(result.skipReasons)})`;
  const hasFailures = skipped > (result.skipReasons.concurrent_write ?? 0);
  const lines = [
    `${heading} in ${duration(elapsedMs)}: ${documents(migrated)} migrated${skips}.`,
    remaining === 0 && "Nothing is outdated.",
    remaining !== null && remaining > 0 && `Still outdated: ${documents(remaining)}.`,
    hasFailures && "See which and why with `stopover failures`, then run the backfill again.",
    !hasFailures &&
      status === "completed" &&
      !isDone &&
      "Older code is still writing them. Stop it, then run the backfill again.",
    status === "superseded" && "Code with a higher version has taken over.",
  ];
  return {
    json: { ...result, workflowId },
    text: lines.filter(Boolean).join("\n"),
    exitCode: isDone ? EXIT.done : EXIT.notMet,
  };
}

/** `goesOn`: other workers carry on meanwhile. */
export function reportInterruption(workflowId: string | null, goesOn: boolean): CommandResult {
  const text = goesOn
    ? "Stopped following; the backfill goes on wherever a worker runs. Run the same command to follow it again, or `stopover cancel` to end it."
    : "Stopped, and nothing is lost. Run the same command to go on from here, or `stopover cancel` to end the run.";
  return { json: { status: "interrupted", workflowId }, text, exitCode: EXIT.notMet };
}
