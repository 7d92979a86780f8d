import { readFileSync } from "node:fs";
import { basename, join } from "node:path";
import { execa } from "execa";
import { COMMANDS } from "../../cli/commands/index.js";
import { CHECKOUT } from "../support/cli.js";
import { type Piece, problemAt } from "./pages.js";
import { checkPaths } from "./references.js";
import { findUnknownWord, findUsageProblem } from "./stopover-command.js";

const { scripts } = JSON.parse(readFileSync(join(CHECKOUT, "package.json"), "utf8")) as { scripts: object };

const TOKEN = /#.*|\n|[;&|()]+|\d?[<>]+&? *\S+|(?:"[^"]*"|'[^']*'|[^\s"';&|()])+/g;
const PREFIX = /^(\w+=.*|npx|time|exec|if|then|do|while|until|!)$/;

/** The simple commands of a script, without comments, quotes and redirections. */
function commandsOf(script: string) {
  const commands = [{ linesDown: 0, words: [] as string[] }];
  for (const { 0: token, index } of script.replaceAll("\\\n", "  ").matchAll(TOKEN)) {
    if (/^[\n;&|()]/.test(token))
      commands.push({ linesDown: script.slice(0, index + 1).split("\n").length - 1, words: [] });
    else if (!/^(#|\d?[<>])/.test(token)) commands.at(-1)!.words.push(token.replace(/["']/g, ""));
  }
  return commands;
}

function withoutPrefix(words: string[]) {
  const [program = "", ...args] = words.slice(
    Math.max(
      0,
      words.findIndex((word) => !PREFIX.test(word)),
    ),
  );
  return { program: basename(program), args };
}

function findScriptProblem([verb, ...rest]: string[]) {
  const name = verb === "run" ? rest.find((word) => !word.startsWith("-")) : undefined;
  if (name === undefined) return undefined;
  const [start = "", placeholder] = name.split("<");
  const exists = Object.keys(scripts).some((script) =>
    placeholder ? script.startsWith(start) : script === name,
  );
  return exists ? undefined : `package.json has no script ${name}`;
}

/** Programs other than `stopover` and `npm` are taken on trust. */
export async function findCommandProblem(words: string[]) {
  const { program, args } = withoutPrefix(words);
  if (program === "npm") return findScriptProblem(args);
  return program === "stopover" ? findUsageProblem(args) : undefined;
}

/** Nothing of it is run: bash only parses it. */
export async function checkShell(sample: Piece) {
  const { failed, stderr } = await execa("bash", ["-n"], { input: sample.text, reject: false });
  if (failed) return [problemAt(sample, stderr)];
  const problems: string[] = [];
  for (const { linesDown, words } of commandsOf(sample.text)) {
    const problem = await findCommandProblem(words);
    if (problem) problems.push(problemAt(sample, problem, linesDown));
    problems.push(...checkPaths({ ...sample, line: sample.line + linesDown, text: words.join(" ") }));
  }
  return problems;
}

/** A command in a sentence. One with a flag may leave out `stopover`, as in `backfill --local`. */
export function checkMentionedCommand(span: Piece) {
  const { program, args } = withoutPrefix(span.text.split(/\s+/));
  const isShortForm = COMMANDS.some(({ name }) => name === program) && span.text.includes(" --");
  const problem =
    (program === "npm" && findScriptProblem(args)) ||
    (program === "stopover" && findUnknownWord(args)) ||
    (isShortForm && findUnknownWord([program, ...args]));
  return problem ? [problemAt(span, problem)] : [];
}
