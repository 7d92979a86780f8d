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
    const { createFiles } = await import("../../src/migrate/files/create.js");
    const [path, downPath] = await createFiles((await loadConfig()).config, args.flat().join(" "));
    const shown = (each: string): string => plain(relative(process.cwd(), each));
    if (downPath === undefined) return { json: { path }, text: `Wrote ${shown(path)}` };
    return {
      json: { path, downPath },
      text: `Wrote ${shown(path)}\nand ${shown(downPath)}, for the code that reverts it`,
    };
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

const baselineCommand: CliCommand<{ from?: string; table?: string; dryRun?: boolean }> = {
  name: "baseline",
  description: "record migration files as applied, without running them",
  arguments: [new Argument("[name]", "the last one to record")],
  options: [
    new Option(
      "--from <tool>",
      "record what the ledger of flyway, golang-migrate, dbmate, goose, prisma, drizzle, knex or migrate-mongo lists",
    ),
    new Option("--table <name>", "that tool's table or collection, if it is not the usual one"),
    new Option("--dry-run", "show what would be recorded, and record nothing"),
  ],
  async run({ args: [typed], options: { from, table, dryRun = false }, loadConfig }) {
    if ((typed === undefined) === (from === undefined) || (table !== undefined && from === undefined))
      throw new InvalidArgumentError(
        "Give either a migration's name or --from with a tool. See `stopover baseline --help`.",
      );
    const { baselineFrom, baselineUpTo } = await import("../files/baseline.js");
    return from === undefined
      ? baselineUpTo(await loadConfig(), typed ?? "", dryRun)
      : baselineFrom(await loadConfig(), from, { table, dryRun });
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
