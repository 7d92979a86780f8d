import { Option } from "commander";
import { InvalidArgumentError } from "../../src/errors.js";
import { directionOf, mergeSettings } from "../../workflows/input.js";
import type { MigrationDirection } from "../../workflows/types.js";
import {
  anyDatabaseOption,
  type DatabaseFlags,
  modelArgument,
  parseCount,
  type SettingFlags,
  settingOptions,
  settingsOf,
} from "../arguments.js";
import type { CliCommand } from "../command.js";

interface BackfillFlags extends SettingFlags, DatabaseFlags, MigrationDirection {
  detach?: boolean;
  worker?: boolean;
  local?: boolean;
  dryRun?: boolean;
  limit?: number;
}

export const backfillCommand: CliCommand<BackfillFlags> = {
  name: "backfill",
  description: "start or join the workflow that migrates outdated documents, and follow it",
  arguments: [modelArgument()],
  options: [
    ...settingOptions(),
    new Option("--down", "roll data back: also lower the documents stored above their model's writeVersion"),
    new Option("--allow-loss", "with --down, lower even the documents that lose data by it"),
    new Option("--detach", "start the workflow and return").conflicts(["worker", "local"]),
    new Option("--worker", "serve the workflow from this process too").conflicts("local"),
    anyDatabaseOption().conflicts(["worker", "local", "dryRun"]),
    new Option("--local", "run the same loop in this process, without Temporal"),
    new Option("--dry-run", "show what would change, and write nothing").conflicts(["detach", "worker"]),
    new Option("--limit <n>", "with --dry-run, examine at most this many documents of each model").argParser(
      parseCount,
    ),
  ],

  async run(context) {
    const { options } = context;
    if (options.limit !== undefined && !options.dryRun) {
      throw new InvalidArgumentError(
        "--limit works only with --dry-run. Add that, or leave it out to migrate everything.",
      );
    }
    if (options.allowLoss && !options.down)
      throw new InvalidArgumentError("--allow-loss works only with --down. Add that, or leave it out.");
    const project = await (await import("../project.js")).openProject(context);
    const direction = directionOf(options);
    project.scope.assertDirection(direction);
    if (options.dryRun)
      return (await import("../backfill/preview.js")).previewBackfill(project, direction, options.limit);

    const flags = settingsOf(options, settingOptions());
    const input = {
      ...mergeSettings(project.config.backfill, flags),
      ...direction,
      model: project.model,
      target: project.scope.target,
    };
    const { withWarnings } = await import("../backfill/warnings.js");
    if (options.local) {
      const { backfillLocally } = await import("../backfill/local.js");
      return withWarnings(project, await backfillLocally(project, input));
    }

    const { detachBackfill, followBackfill } = await import("../backfill/workflow.js");
    const backfill = {
      project,
      input,
      flags,
      worker: options.worker ?? false,
      verbose: options.verbose ?? false,
      anyDatabase: options.anyDatabase,
    };
    const result = await (options.detach ? detachBackfill(backfill) : followBackfill(backfill));
    return options.anyDatabase ? result : withWarnings(project, result);
  },
};
