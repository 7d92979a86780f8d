/** The names by which any Temporal client reaches the workflow. */
export const WORKFLOW_TYPE = "migrationWorkflow";
export const PROGRESS_QUERY = "progress";

/** `supersede` and `requireTarget` are sent by `start`, not by operators. */
export type SignalName = "pause" | "resume" | "cancel" | "tune" | "supersede" | "requireTarget";
