import { InvalidArgumentError } from "../../src/errors.js";
import type { Provided } from "./dependencies.js";

export type DatabaseName = "mongodb" | "postgres" | "dynamodb";

export interface InitOptions {
  config?: string;
  install: boolean;
  from?: DatabaseName;
  collection?: string;
  table?: string;
  column?: string;
  key?: string;
  match?: string;
  model?: string;
  sample?: number;
}

export interface InitResult extends Provided {
  files: string[];
  /** Lines for the user, after the names of the files. */
  notes: string[];
  /** The commands to try next. */
  commands: string[];
}

/** Every sampled document is held in memory. */
const MAX_SAMPLE = 100_000;
const FLAGS = ["collection", "table", "column", "key", "match", "model", "sample"] as const;

const FLAGS_OF: Record<DatabaseName, Record<"required" | "optional", (typeof FLAGS)[number][]>> = {
  mongodb: { required: ["collection"], optional: ["match", "model", "sample"] },
  postgres: { required: ["table", "column"], optional: ["key", "match", "model", "sample"] },
  dynamodb: { required: ["table"], optional: ["match", "model", "sample"] },
};

export function checkFlags(options: InitOptions): void {
  const { from, match, sample = 0 } = options;
  const { required, optional } = from ? FLAGS_OF[from] : { required: [], optional: [] };
  const allowed: string[] = [...required, ...optional];
  const usage = `init --from ${from} ${required.map((flag) => `--${flag} <name>`).join(" ")}`;
  const stray = FLAGS.find((flag) => options[flag] !== undefined && !allowed.includes(flag));
  if (stray) {
    throw new InvalidArgumentError(
      from
        ? `--${stray} does not apply to ${from}. Run: stopover ${usage}`
        : `--${stray} needs --from mongodb, postgres or dynamodb.`,
    );
  }
  const missing = required.find((flag) => !options[flag]);
  if (missing) throw new InvalidArgumentError(`--${missing} is missing. Run: stopover ${usage}`);
  if (match !== undefined && match.indexOf("=") < 1)
    throw new InvalidArgumentError("--match needs a field and its value, as in --match type=user.");
  if (sample > MAX_SAMPLE) throw new InvalidArgumentError(`--sample can be at most ${MAX_SAMPLE}.`);
}
