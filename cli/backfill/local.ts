import { startLocalBackfill } from "../../worker/local-backfill.js";
import type { MigrationInput } from "../../workflows/types.js";
import type { CommandResult } from "../command.js";
import { watchForInterruption } from "../interruption.js";
import { type Project, reachDatabase } from "../project.js";
import { follow } from "./follow.js";
import { reportInterruption, reportResult } from "./report.js";
import { warnOfChangedSteps } from "./warnings.js";

export async function backfillLocally(project: Project, input: MigrationInput): Promise<CommandResult> {
  await reachDatabase(project);
  await warnOfChangedSteps(project);
  const { model } = project;
  const subject = { model, workflowId: null, down: input.down };
  const startedAt = Date.now();
  const backfill = startLocalBackfill(project.config, input, watchForInterruption().signal);
  const result = await follow(backfill.result, () => backfill.progress(), { model, intervalMs: 200 });
  return result ? reportResult(result, subject, Date.now() - startedAt) : reportInterruption(subject, false);
}
