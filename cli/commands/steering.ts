import { InvalidArgumentError } from "../../src/errors.js";
import { modelArgument, type SettingFlags, settingsOf, tuningOptions } from "../arguments.js";
import type { CliCommand, CommandContext } from "../command.js";
import type { Steering } from "../steering.js";

async function load(context: CommandContext<object>): Promise<Steering> {
  const project = await (await import("../project.js")).openProject(context);
  return new (await import("../steering.js")).Steering(project);
}

export const pauseCommand: CliCommand = {
  name: "pause",
  description: "hold a backfill after the page in hand",
  arguments: [modelArgument()],
  run: async (context) => (await load(context)).send("pause", (run) => run.pause()),
};

export const resumeCommand: CliCommand = {
  name: "resume",
  description: "let a paused backfill go on",
  arguments: [modelArgument()],
  run: async (context) => (await load(context)).send("resume", (run) => run.resume()),
};

export const cancelCommand: CliCommand = {
  name: "cancel",
  description: "end a backfill and free its scope; what was migrated stays so",
  arguments: [modelArgument()],
  run: async (context) => (await load(context)).cancel(),
};

export const tuneCommand: CliCommand<SettingFlags> = {
  name: "tune",
  description: "change the concurrency, page size or rate limit of a backfill that is going",
  arguments: [modelArgument()],
  options: tuningOptions(),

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
