import type { ResolvedConfig } from "./config.js";
import { shownName } from "./file-errors.js";
import type { PlannedFile } from "./plan.js";
import { describeDownsRun } from "./released-downs.js";
import { POSTGRES } from "./sql/dialects.js";
import { findHeavyLocks } from "./sql/heavy-locks.js";
import { builtInOf } from "./strategies/built-in.js";
import type { Survey } from "./survey.js";

/** They hold until a person acts, and stop nothing. */
export function standingWarnings({ folder, migrations }: Survey): string[] {
  return [...describeDownsRun(migrations), ...folder.warnings()];
}

export async function heavyLockWarnings(
  { strategy }: ResolvedConfig,
  plan: readonly PlannedFile[],
): Promise<string[]> {
  if (builtInOf(strategy)?.dialect?.name !== POSTGRES.name) return [];
  const files = plan.flatMap(({ file, step }) =>
    step?.statements
      ? { name: shownName(file.path), statements: step.statements, isTransaction: step.wantsTransaction }
      : [],
  );
  return (await findHeavyLocks(files)).map(({ name, line, message }) => `${name}, line ${line}: ${message}`);
}
