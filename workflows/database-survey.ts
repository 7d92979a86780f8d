import { proxyActivities } from "@temporalio/workflow";
import type { WorkflowKind } from "./database-marks.js";

/** Asked side by side, so that they reach several workers. */
const QUESTIONS = 6;

export interface SurveyInput {
  kind: WorkflowKind;
  /** A mark that the asker has just added to its own database. */
  fresh: string;
  /** A workflow's mark. The answers of workers that lack it do not count. */
  mark?: string;
}

/** Which database the workers use: the asker's, another, or `both`. `null` if none that counts has answered. */
export type SurveyResult = "own" | "other" | "both" | null;

/** The activity of `stopoverDatabaseSurvey`. */
export interface SurveyActivities {
  /** Whether the worker's database has the fresh mark, or `null` if it lacks the workflow's. */
  findDatabaseMark(input: SurveyInput): Promise<boolean | null>;
}

/** Asks the workers whether they use a command's database. Only Stopover's own commands start it. */
export async function stopoverDatabaseSurvey(input: SurveyInput): Promise<SurveyResult> {
  const activities = proxyActivities<SurveyActivities>({
    scheduleToCloseTimeout: "7s",
    retry: { maximumAttempts: 1 },
    allowEagerDispatch: false,
  });
  const answers = await Promise.all(
    Array.from({ length: QUESTIONS }, () => activities.findDatabaseMark(input).catch(() => null)),
  );
  if (answers.includes(true)) return answers.includes(false) ? "both" : "own";
  return answers.includes(false) ? "other" : null;
}
