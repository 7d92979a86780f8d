// The report of the command line. It leaves out the help's wording, which may change.
import { EXIT } from "../../dist/cli/command.js";
import { COMMANDS } from "../../dist/cli/commands/index.js";
import { EXIT_CODES } from "../../dist/cli/failure.js";
import { createProgram } from "../../dist/cli/shell.js";
import manifest from "../../package.json" with { type: "json" };
import { jsonForms } from "./json-fields.mjs";

const block = (lines) => ["```text", ...lines, "```"].join("\n");

function describeOption({ flags, argChoices, defaultValue, conflictsWith }, siblings) {
  const excluded = siblings.filter((option) => conflictsWith.includes(option.attributeName()));
  return [
    flags,
    argChoices && `one of ${argChoices.join(", ")}`,
    defaultValue !== undefined && `default ${defaultValue}`,
    excluded.length > 0 && `not with ${excluded.map(({ long }) => long).join(", ")}`,
  ]
    .filter(Boolean)
    .join("; ");
}

const flagsOf = ({ options }) => block(options.map((option) => describeOption(option, options)));

const describeForms = (heading, forms) => forms.flatMap((form, place) => [place === 0 ? heading : "or:", block([form])]);

function describeCommand(command, forms = []) {
  if (forms.length === 0) throw new Error(`Found no JSON result of \`${command.name()}\` in cli/.`);
  return [
    `## \`${[command.name(), command.usage().replace("[options]", "").trim()].join(" ").trim()}\``,
    ...(command.options.length > 0 ? [flagsOf(command)] : []),
    ...describeForms("JSON:", forms),
  ];
}

export function cliReport() {
  const program = createProgram(COMMANDS);
  const { common, byCommand } = jsonForms();
  const errorsOf = (exitCode) => [...EXIT_CODES].filter(([, code]) => code === exitCode).map(([name]) => name);
  return [
    "# The command line",
    "Written by `npm run api:update`. In JSON, `[]` is each item, `*` is any name, and `?` may be absent.",
    "Commands that share code, such as `up` and `down`, also list each other's JSON.",
    `Programs: ${Object.keys(manifest.bin).join(", ")}. Flags of every command:`,
    flagsOf(program),
    "Exit codes, and the errors that end with them (any other ends with `failed`):",
    block(Object.entries(EXIT).map(([name, code]) => [code, name, ...errorsOf(code)].join(" "))),
    ...describeForms("JSON of an error, `--help` or `--version`:", common),
    ...program.commands.flatMap((command) => describeCommand(command, byCommand.get(command.name()))),
  ]
    .join("\n\n")
    .concat("\n");
}
