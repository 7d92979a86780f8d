import { InvalidArgumentError } from "../../src/errors.js";
import {
  anyDatabaseOption,
  type DatabaseFlags,
  modelArgument,
  type SettingFlags,
  settingsOf,
  tuningOptions,
} from "../arguments.js";
import type { CliCommand, CommandContext } from "../command.js";
import type { Steering } from "../steering.js";

async function load(context: CommandContext<DatabaseFlags>): Promise<Steering> {
  const project = await (await import("../project.js")).openProject(context);
  return new (await import("../steering.js")).Steering(project, context.options);
}

export const pauseCommand: CliCommand<DatabaseFlags> = {
  name: "pause",
  description: "hold a backfill after the page in hand",
  arguments: [modelArgument()],
  options: [anyDatabaseOption()],
  run: async (context) => (await load(context)).send("pause", (run) => run.pause()),
};

export const resumeCommand: CliCommand<DatabaseFlags> = {
  name: "resume",
  description: "let a paused backfill go on",
  arguments: [modelArgument()],
  options: [anyDatabaseOption()],
  run: async (context) => (await load(context)).send("resume", (run) => run.resume()),
};

export const cancelCommand: CliCommand<DatabaseFlags> = {
  name: "cancel",
  description: "end a backfill and free its scope; what was migrated stays so",
  arguments: [modelArgument()],
  options: [anyDatabaseOption()],
  run: async (context) => (await load(context)).cancel(),
};

export const tuneCommand: CliCommand<SettingFlags & DatabaseFlags> = {
  name: "tune",
  description: "change the concurrency, page size or rate limit of a backfill that is going",
  arguments: [modelArgument()],
  options: [...tuningOptions(), anyDatabaseOption()],

  async run(context) {
    const tuning = settingsOf(context.options, tuningOptions());
    if (Object.keys(tuning).length === 0) {
      throw new InvalidArgumentError(
        "Say what to change: --concurrency, --page-size or --max-docs-per-second.",
      );
    }
    return (await load(context)).send("tune", (run) => run.tune(tuning));
  },
};
