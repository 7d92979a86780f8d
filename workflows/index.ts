export { migrationWorkflow } from "./migration-workflow.js";
export type {
  MigrationInput,
  MigrationProgress,
  MigrationTarget,
  MigrationTuning,
  MigrationWorkflowResult,
} from "./types.js";
export { deployWorkflow } from "./deploy-workflow.js";
export type { DeployInput, DeployProgress, DeployResult } from "./deploy-types.js";
export { stopoverDatabaseSurvey } from "./database-survey.js";
