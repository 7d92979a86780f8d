import { Option } from "commander";
import { parseCount } from "../arguments.js";
import type { CliCommand } from "../command.js";
import { shellWord } from "../command-line.js";
import type { InitOptions } from "../init/options.js";
import { plain } from "../text.js";

export const initCommand: CliCommand<InitOptions> = {
  name: "init",
  description: "write a config and a model that run as they are: an example on SQLite, or for your own data",
  options: [
    new Option("--from <database>", "describe existing data").choices(["mongodb", "postgres", "dynamodb"]),
    new Option("--collection <name>", "mongodb: the collection"),
    new Option("--table <name>", "postgres, dynamodb: the table"),
    new Option("--column <name>", "postgres: the json or jsonb column"),
    new Option("--key <name>", "postgres: the unique column (default: id)"),
    new Option("--match <attribute=value>", "only the documents whose field has this string"),
    new Option("--model <name>", "the model's name (default: from the collection or table)"),
    new Option("--sample <n>", "how many documents to read (default: 1000)").argParser(parseCount),
    new Option("--no-install", "print the command that installs missing packages, and don't run it"),
  ],

  async run({ options }) {
    const { checkFlags } = await import("../init/options.js");
    checkFlags(options);
    const { pending, commands, notes, ...result } = options.from
      ? await (await import("../init/from-data.js")).initFromData(options.from, options)
      : await (await import("../init/example.js")).initExample(options);

    const configFlag = options.config === undefined ? "" : ` -c ${shellWord(options.config)}`;
    const next = [...pending, ...commands.map((name) => `npx stopover ${name}${configFlag}`)];
    const written = result.files.map((file) => `Wrote ${file}`);
    const lines = [...written, ...notes, "", "Next:", ...next.map((line) => `  ${line}`)];
    return { json: { ...result, next }, text: lines.map(plain).join("\n") };
  },
};
