#!/usr/bin/env node
import { COMMANDS } from "./commands/index.js";
import { runCli } from "./shell.js";

await runCli(COMMANDS, process.argv.slice(2));
