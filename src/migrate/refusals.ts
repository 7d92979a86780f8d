import { excerpt, listOf } from "../support/text.js";
import { LedgerConflictError } from "./file-errors.js";

// What to tell a person when the ledger and the folder disagree.

export function resolveCommand(name: string, flag: string): string {
  return `\`stopover resolve ${/^[\p{L}\p{N}_.-]+$/u.test(name) ? name : `'${excerpt(name).replaceAll("'", "'\\''")}'`} ${flag}\``;
}

export function interruptedRemedy(name: string): string {
  return `See how far it got. Then finish it by hand and run ${resolveCommand(name, "--applied")}, or undo it and run ${resolveCommand(name, "--pending")}.`;
}

export function interruptedProblem(name: string, error?: string | null): string {
  return `${excerpt(name)} was interrupted: ${error ? excerpt(error) : "its process died while it ran."} ${interruptedRemedy(name)}`;
}

export function editedProblem(name: string): string {
  return `${excerpt(name)} was edited after it was applied. Restore it and put the change in a new file, or run ${resolveCommand(name, "--accept")}.`;
}

export function removedProblem(name: string): string {
  return `${excerpt(name)} was applied, and its file is missing. Restore it, or run ${resolveCommand(name, "--accept")}.`;
}

export function outOfOrderProblem(name: string, applied: string): string {
  return `${excerpt(name)} sorts before ${excerpt(applied)}, which is applied. Rename it to sort last, or pass --allow-out-of-order.`;
}

export function noDownError(names: string[]): LedgerConflictError {
  return new LedgerConflictError(
    `Nothing was reverted, as there is no down in ${listOf(names.map(excerpt))}. Add one, or undo it by hand and run ${resolveCommand(names[0] ?? "", "--pending")}.`,
  );
}

export function refuse(problems: string[]): void {
  if (problems.length > 0) throw new LedgerConflictError(listOf(problems, "\n"));
}
