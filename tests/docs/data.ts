import { isScalar, isSeq, parseDocument, visit } from "yaml";
import { type Piece, problemAt } from "./pages.js";
import { checkShell, findCommandProblem } from "./shell.js";

export function checkJson(sample: Piece) {
  try {
    JSON.parse(sample.text);
    return [];
  } catch (error) {
    return [problemAt(sample, String(error))];
  }
}

/** It must parse, and so must the commands under `run` and `command`. */
export async function checkYaml(sample: Piece) {
  const document = parseDocument(sample.text);
  if (document.errors.length > 0) return document.errors.map(({ message }) => problemAt(sample, message));
  const commands: unknown[] = [];
  visit(document, {
    Pair(_, { key, value }) {
      if (isScalar(key) && (key.value === "run" || key.value === "command")) commands.push(value);
    },
  });
  const problems: string[] = [];
  for (const command of commands) {
    if (isScalar(command)) problems.push(...(await checkShell({ ...sample, text: String(command.value) })));
    const problem = isSeq(command) && (await findCommandProblem(command.items.map(String)));
    if (problem) problems.push(problemAt(sample, problem));
  }
  return problems;
}
