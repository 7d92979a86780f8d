import type { Argument, Option } from "commander";
import type { LoadedConfig } from "./load-config.js";

export const EXIT = { done: 0, failed: 1, usage: 2, notMet: 3 } as const;

export type ExitCode = (typeof EXIT)[keyof typeof EXIT];

export interface GlobalOptions {
  config?: string;
  json?: boolean;
  verbose?: boolean;
}

export interface CommandContext<Options> {
  /** The values of the command's `arguments`, in order. */
  args: (string | undefined)[];
  options: Options & GlobalOptions;
  /** Finds, loads and validates the config, after its `.env`. */
  loadConfig: () => Promise<LoadedConfig>;
}

/** The shell prints one of the two forms to stdout. A command writes nothing there itself. */
export interface CommandResult {
  json: unknown;
  /** Printed as it is, so that it can have colour: pass users' text through `plain` first. */
  text: string;
  /** Default: `EXIT.done`. */
  exitCode?: ExitCode;
}

/** A command, to be listed in commands/index.ts. Every run loads its file, so `run` imports what is heavy. */
export interface CliCommand<Options = object> {
  name: string;
  description: string;
  arguments?: Argument[];
  options?: Option[];
  run(context: CommandContext<Options>): Promise<CommandResult>;
}
