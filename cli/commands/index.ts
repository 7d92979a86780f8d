import type { CliCommand } from "../command.js";
import { backfillCommand } from "./backfill.js";
import { dashboardCommand, devCommand } from "./dashboard.js";
import { deployCommand } from "./deploy.js";
import { failuresCommand } from "./failures.js";
import { fileCommands } from "./files.js";
import { initCommand } from "./init.js";
import { statusCommand } from "./status.js";
import { cancelCommand, pauseCommand, resumeCommand, tuneCommand } from "./steering.js";
import { verifyCommand } from "./verify.js";
import { workerCommand } from "./worker.js";

/** In the order of the help. */
export const COMMANDS: CliCommand[] = [
  initCommand,
  backfillCommand,
  workerCommand,
  statusCommand,
  verifyCommand,
  failuresCommand,
  pauseCommand,
  resumeCommand,
  tuneCommand,
  cancelCommand,
  ...fileCommands,
  deployCommand,
  dashboardCommand,
  devCommand,
];
