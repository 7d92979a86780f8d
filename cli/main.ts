#!/usr/bin/env node
import { initCommand } from "./commands/init.js";
import { runCli } from "./shell.js";

await runCli([initCommand], process.argv.slice(2));
