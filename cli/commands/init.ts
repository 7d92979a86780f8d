import { Option } from "commander";
import type { CliCommand } from "../command.js";
import { shellWord } from "../command-line.js";
import { plain } from "../text.js";

export const initCommand: CliCommand<{ install: boolean }> = {
  name: "init",
  description: "write a config and an example model that run as they are, on SQLite",
  options: [new Option("--no-install", "print the command that installs missing packages, and don't run it")],

  async run({ options }) {
    const { scaffold } = await import("../init/scaffold.js");
    const { provideDependencies } = await import("../init/dependencies.js");
    const { directory, files } = scaffold(options.config);
    const { installed, pending } = await provideDependencies(directory, options.install);

    const configFlag = options.config === undefined ? "" : ` -c ${shellWord(options.config)}`;
    const next = [
      ...pending,
      ...["status", "backfill", "verify"].map((name) => `npx stopover ${name}${configFlag}`),
    ];
    const lines = [...files.map((file) => `Wrote ${file}`), "", "Next:", ...next.map((line) => `  ${line}`)];
    return { json: { files, installed, next }, text: lines.map(plain).join("\n") };
  },
};
