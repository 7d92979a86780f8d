import { createRequire } from "node:module";
import { Command, CommanderError } from "commander";
import { InvalidArgumentError } from "../src/errors.js";
import { EXIT, type CliCommand, type CommandResult, type GlobalOptions } from "./command.js";
import { describeFailure } from "./failure.js";
import { claimStreams, exitAfterFlush, toJson, writeStdout } from "./output.js";

/** Runs the command line, prints its one result or error, and exits. */
export async function runCli(commands: CliCommand[], argv: string[]): Promise<never> {
  // Read ahead of the parser, which stops at a usage error.
  const flags = argv.includes("--") ? argv.slice(0, argv.indexOf("--")) : argv;
  const json = flags.includes("--json");
  claimStreams({ json });

  let exitCode: number;
  try {
    const result = await Promise.race([dispatch(commands, argv), crashOrStall()]);
    const text = json ? toJson(result.json) : result.text.trimEnd();
    if (text !== "") writeStdout(`${text}\n`);
    exitCode = result.exitCode ?? EXIT.done;
  } catch (error) {
    const { code, message, stack, ...failure } = describeFailure(error);
    process.stderr.write(`Error: ${message}\n${flags.includes("--verbose") ? `\n${stack}\n` : ""}`);
    if (json) writeStdout(`${toJson({ error: { code, message } })}\n`);
    exitCode = failure.exitCode;
  }
  return exitAfterFlush(exitCode);
}

/** The parser of the command line. It hands the chosen command to `run`, and its help to `print`. */
export function createProgram(
  commands: CliCommand[],
  run: (command: CliCommand, parser: Command) => Promise<void>,
  print: (text: string) => void,
): Command {
  const { version } = createRequire(import.meta.url)("stopover/package.json") as { version: string };
  const program = new Command("stopover")
    .description("Change the shape of stored documents while your application keeps serving.")
    .option("-c, --config <file>", "the config file (default: migrate.config.* in this folder)")
    .option("--json", "print the result or error as one JSON value")
    .option("--verbose", "show an error's stack")
    .version(version, "-V, --version", "print the version")
    .configureHelp({ showGlobalOptions: true })
    .configureOutput({ writeOut: print, writeErr: print, outputError: () => undefined })
    .exitOverride();

  for (const command of commands) {
    const parser = program.command(command.name).description(command.description);
    for (const argument of command.arguments ?? []) parser.addArgument(argument);
    for (const option of command.options ?? []) parser.addOption(option);
    parser.action(() => run(command, parser));
  }
  return program;
}

async function dispatch(commands: CliCommand[], argv: string[]): Promise<CommandResult> {
  let help = "";
  let result: CommandResult = { json: null, text: "" };
  const run = async (command: CliCommand, parser: Command): Promise<void> => {
    const options = parser.optsWithGlobals<GlobalOptions>();
    result = await command.run({
      args: parser.processedArgs as (string | undefined)[],
      options,
      loadConfig: async () => (await import("./load-config.js")).loadConfig(options.config),
    });
  };
  const program = createProgram(commands, run, (text) => void (help += text));
  const version = program.version() ?? "";

  try {
    await program.parseAsync(argv, { from: "user" });
    return result;
  } catch (error) {
    if (!(error instanceof CommanderError)) throw error;
    if (error.code === "commander.version") return { json: { version }, text: version };
    if (error.exitCode === 0) return { json: { help }, text: help };
    if (error.code === "commander.help")
      throw new InvalidArgumentError(`Name a command.\n\n${help.trimEnd()}`);
    const topic = commands.find(({ name }) => name === program.args[0])?.name;
    throw new InvalidArgumentError(
      `${error.message.replace(/^error: /, "")}\nSee \`stopover ${topic ? `${topic} ` : ""}--help\`.`,
    );
  }
}

/** Rejects when the command can't finish by itself, so that this too is reported like any error. */
function crashOrStall(): Promise<never> {
  return new Promise((_resolve, reject) => {
    process.on("uncaughtException", reject);
    process.on("unhandledRejection", reject);
    process.once("beforeExit", () =>
      reject(
        new Error("Stopped on a promise that can never settle. Check what the config and models await."),
      ),
    );
  });
}
