import { readdirSync } from "node:fs";
import { join } from "node:path";
import { Command, Option } from "commander";
import { execa } from "execa";
import type { CliCommand } from "../../cli/command.js";
import { checkFlags, type InitOptions } from "../../cli/init/options.js";
import { CHECKOUT, CLI } from "../support/cli.js";

const FOLDER = join(CHECKOUT, "cli/commands");
const modules = await Promise.all(
  readdirSync(FOLDER).map((file) => import(join(FOLDER, file)) as Promise<Record<string, unknown>>),
);
const { stdout: help } = await execa(process.execPath, [CLI, "--help"]);

/** The commands that `stopover --help` lists. */
export const COMMANDS = (
  [...new Set(modules.flatMap((module) => Object.values(module).flat()))] as CliCommand[]
).filter((command) => typeof command === "object" && new RegExp(`^  ${command.name} `, "m").test(help));

export const GLOBAL_OPTIONS = Array.from(
  help.matchAll(/^ {2}(-.*?) {2}/gm),
  ([, flags]) => new Option(flags!),
);

const ACCEPTED = new Error("The command got as far as its config.");

/** Why the CLI would refuse these arguments. The command runs until it asks for the config, so it does nothing. */
export async function findUsageProblem(args: string[]) {
  if (args.some((word) => word === "--help" || word === "--version")) return findUnknownWord(args);
  const program = new Command("stopover").exitOverride().configureOutput({ writeErr: () => undefined });
  for (const option of GLOBAL_OPTIONS) program.addOption(option);
  for (const command of COMMANDS) {
    const parser = program.command(command.name);
    for (const argument of command.arguments ?? []) parser.addArgument(argument);
    for (const option of command.options ?? []) parser.addOption(option);
    parser.action(async () => {
      // It has no config to wait for, and would write files.
      if (command.name === "init") return checkFlags(parser.opts<InitOptions>());
      const loadConfig = () => Promise.reject(ACCEPTED);
      await command.run({ args: parser.processedArgs, options: parser.optsWithGlobals(), loadConfig });
    });
  }
  return program.parseAsync(args, { from: "user" }).then(
    () => undefined,
    (error: Error) => (error === ACCEPTED ? undefined : error.message.replace(/^error: /, "")),
  );
}

/** For a command in a sentence, which may have placeholders or be cut short: only its name and flags must exist. */
export function findUnknownWord([name, ...words]: string[]) {
  if (name === undefined || /^[-<]/.test(name)) return undefined;
  const command = COMMANDS.find((each) => each.name === name);
  if (!command) return `unknown command '${name}'`;
  const known = [...GLOBAL_OPTIONS, ...(command.options ?? [])].flatMap(({ long, short }) => [long, short]);
  const flags = words.flatMap((word) => /^\[?(--?[a-z][\w-]*)/.exec(word)?.[1] ?? []);
  const unknown = flags.find((flag) => !known.includes(flag));
  return unknown && `unknown option '${unknown}'`;
}
