export { migrationWorkflow } from "./migration-workflow.js";
export type {
  MigrationInput,
  MigrationProgress,
  MigrationSettings,
  MigrationTarget,
  MigrationTuning,
  MigrationWorkflowResult,
} from "./types.js";
