import { type Command, CommanderError, Option } from "commander";
import type { CliCommand } from "../../cli/command.js";
import { COMMANDS } from "../../cli/commands/index.js";
import { checkFlags, type InitOptions } from "../../cli/init/options.js";
import { createProgram } from "../../cli/shell.js";

const ACCEPTED = new Error("The command got as far as its config.");

/** The command runs until it asks for the config, so it does nothing. */
async function runUpToConfig(command: CliCommand, parser: Command) {
  // It has no config to wait for, and would write files.
  if (command.name === "init") return checkFlags(parser.opts<InitOptions>());
  const loadConfig = () => Promise.reject(ACCEPTED);
  await command.run({ args: parser.processedArgs, options: parser.optsWithGlobals(), loadConfig });
}

const createSilentProgram = () => createProgram(COMMANDS, runUpToConfig, () => undefined);

export const GLOBAL_OPTIONS = [...createSilentProgram().options, new Option("-h, --help")];

/** Why the CLI would refuse these arguments. */
export async function findUsageProblem(args: string[]) {
  try {
    await createSilentProgram().parseAsync(args, { from: "user" });
    return undefined;
  } catch (error) {
    const isHelpOrVersion = error instanceof CommanderError && error.exitCode === 0;
    return error === ACCEPTED || isHelpOrVersion
      ? undefined
      : (error as Error).message.replace(/^error: /, "");
  }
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
