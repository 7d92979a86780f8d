import { relative } from "node:path";
import { Argument, Option } from "commander";
import { InvalidArgumentError } from "../../src/errors.js";
import type { Resolution } from "../../src/migrate/repair.js";
import type { CliCommand } from "../command.js";
import { plain } from "../text.js";

const RESOLUTIONS: Record<Resolution, [help: string, outcome: string]> = {
  accept: ["take an applied file as it is now, edited or removed", "is accepted as it is now"],
  applied: ["record it as applied", "is recorded as applied"],
  pending: ["record it as pending", "is recorded as pending"],
};

const dryRunOption = (): Option => new Option("--dry-run", "load and check the files, and run none");
const load = (): Promise<typeof import("../files/run.js")> => import("../files/run.js");

export function outOfOrderOption(): Option {
  return new Option("--allow-out-of-order", "also apply files that sort before an applied one");
}

const newCommand: CliCommand = {
  name: "new",
  description: "write a new migration file",
  arguments: [
    new Argument("<name...>", "what it does; end it with an extension, such as .sql, to choose one"),
  ],
  async run({ args, loadConfig }) {
    const { Migrator } = await import("../../src/migrate/migrator.js");
    const path = await new Migrator((await loadConfig()).config).create(args.flat().join(" "));
    return { json: { path }, text: `Wrote ${plain(relative(process.cwd(), path))}` };
  },
};

const upCommand: CliCommand<{ dryRun?: boolean; allowOutOfOrder?: boolean }> = {
  name: "up",
  description: "apply the pending migration files",
  arguments: [new Argument("[name]", "the last one to apply (default: all)")],
  options: [dryRunOption(), outOfOrderOption()],
  async run(context) {
    const { allowOutOfOrder } = context.options;
    return (await load()).runFiles(context, "applied", (migrator, options) =>
      migrator.up(context.args[0], { ...options, allowOutOfOrder }),
    );
  },
};

const downCommand: CliCommand<{ dryRun?: boolean; all?: boolean }> = {
  name: "down",
  description: "revert migration files, the last applied first",
  arguments: [new Argument("[name]", "the last one to revert")],
  options: [new Option("--all", "revert every applied file"), dryRunOption()],
  async run(context) {
    const [name] = context.args;
    if ((name === undefined) !== Boolean(context.options.all)) {
      throw new InvalidArgumentError(
        "Give either a migration's name or --all. To revert only the last one, use `stopover rollback`.",
      );
    }
    return (await load()).runFiles(context, "reverted", (migrator, options) =>
      name === undefined ? migrator.revertAll(options) : migrator.down(name, options),
    );
  },
};

const rollbackCommand: CliCommand<{ dryRun?: boolean }> = {
  name: "rollback",
  description: "revert the last applied migration file",
  options: [dryRunOption()],
  run: async (context) =>
    (await load()).runFiles(context, "reverted", (migrator, options) => migrator.rollback(options)),
};

const resolveCommand: CliCommand<Partial<Record<Resolution, boolean>>> = {
  name: "resolve",
  description: "settle an edited, removed or interrupted migration file, without running it",
  arguments: [new Argument("<name>", "the migration")],
  options: Object.entries(RESOLUTIONS).map(([flag, [help]]) => new Option(`--${flag}`, help)),
  async run({ args: [typed = ""], options, loadConfig }) {
    const [resolution, another] = (Object.keys(RESOLUTIONS) as Resolution[]).filter((flag) => options[flag]);
    if (!resolution || another)
      throw new InvalidArgumentError(
        "Give one of --accept, --applied and --pending. See `stopover resolve --help`.",
      );
    const name = await (
      await load()
    ).withMigrator(await loadConfig(), (migrator, waiting) => migrator.resolve(typed, resolution, waiting));
    return { json: { name, resolution }, text: `${plain(name)} ${RESOLUTIONS[resolution][1]}.` };
  },
};

const baselineCommand: CliCommand = {
  name: "baseline",
  description: "record migration files as applied, without running them",
  arguments: [new Argument("<name>", "the last one to record")],
  async run({ args: [typed = ""], loadConfig }) {
    const { listNames, withMigrator } = await load();
    const recorded = await withMigrator(await loadConfig(), (migrator, waiting) =>
      migrator.baseline(typed, waiting),
    );
    const text =
      recorded.length === 0 ? "Those files are applied already." : listNames("Recorded as applied", recorded);
    return { json: { recorded }, text };
  },
};

export const fileCommands: CliCommand[] = [
  newCommand,
  upCommand,
  downCommand,
  rollbackCommand,
  resolveCommand,
  baselineCommand,
];
