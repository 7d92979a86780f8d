#!/usr/bin/env node
import { backfillCommand } from "./commands/backfill.js";
import { dashboardCommand, devCommand } from "./commands/dashboard.js";
import { deployCommand } from "./commands/deploy.js";
import { failuresCommand } from "./commands/failures.js";
import { fileCommands } from "./commands/files.js";
import { initCommand } from "./commands/init.js";
import { statusCommand } from "./commands/status.js";
import { cancelCommand, pauseCommand, resumeCommand, tuneCommand } from "./commands/steering.js";
import { verifyCommand } from "./commands/verify.js";
import { workerCommand } from "./commands/worker.js";
import { runCli } from "./shell.js";

await runCli(
  [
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
  ],
  process.argv.slice(2),
);
