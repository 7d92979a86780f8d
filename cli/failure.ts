import { codeOf } from "../src/errors.js";
import { reasonOf } from "../src/migrate/setup-error.js";
import { EXIT, type ExitCode } from "./command.js";
import { withEnvHint } from "./env-references.js";
import { printable } from "./text.js";

export const EXIT_CODES = new Map<string, ExitCode>([
  ["INVALID_CONFIG", EXIT.usage],
  ["INVALID_ARGUMENT", EXIT.usage],
  ["REQUIREMENT_NOT_MET", EXIT.notMet],
]);
const MAX_MESSAGE_LENGTH = 4000;
const MAX_CAUSES = 8;

export interface Failure {
  code: string;
  message: string;
  stack: string;
  exitCode: ExitCode;
}

/** What to say about anything thrown, safe to print. */
export function describeFailure(error: unknown): Failure {
  const code = codeOf(error) ?? "FAILED";
  const message = printable(reasonOf(error));
  return {
    code,
    message: withEnvHint(
      message.length > MAX_MESSAGE_LENGTH ? `${message.slice(0, MAX_MESSAGE_LENGTH)}…` : message,
    ),
    stack: printable(stacksOf(error).join("\nCaused by: ")),
    exitCode: EXIT_CODES.get(code) ?? EXIT.failed,
  };
}

// Stacks only: an error's other properties can hold a client's whole configuration.
function stacksOf(error: unknown): string[] {
  const stacks: string[] = [];
  let current = error;
  while (current instanceof Error && stacks.length < MAX_CAUSES) {
    stacks.push(current.stack ?? current.message);
    current = current.cause;
  }
  return stacks;
}
