/** The names by which any Temporal client reaches the workflow. */
export const WORKFLOW_TYPE = "migrationWorkflow";
export const PROGRESS_QUERY = "progress";

/** The last three are sent by Stopover itself, not by operators. */
export type SignalName = "pause" | "resume" | "cancel" | "tune" | "supersede" | "requireTarget" | "ifMarked";

export const DEPLOY_WORKFLOW_TYPE = "deployWorkflow";
export const SURVEY_WORKFLOW_TYPE = "stopoverDatabaseSurvey";

function idPart(text: string): string {
  return text.replace(/[%:]/g, encodeURIComponent);
}

/** It follows from name and scope, so that racing deploys share one workflow. */
export function workflowIdOf(name: string, model: string | undefined): string {
  return `stopover:${idPart(name)}:${model === undefined ? "store" : `model:${idPart(model)}`}`;
}

export function deployIdOf(name: string): string {
  return `stopover:${idPart(name)}:deploy`;
}
