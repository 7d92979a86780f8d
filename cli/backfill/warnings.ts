import type { MigrationWarning } from "../../src/backfill/warnings.js";
import { promptly } from "../../src/support/timeout.js";
import type { CommandResult } from "../command.js";
import { writeStderr } from "../output.js";
import type { Project } from "../project.js";
import { describeWarnings } from "../views/verification.js";

/** The run itself reports whatever keeps these from being read. */
function findWarnings({ scope }: Project): Promise<MigrationWarning[]> {
  return promptly(scope.warnings(), "The database did not answer").catch(() => []);
}

/** Before the run goes on, while there is still time to stop it. */
export async function warnOfChangedSteps(project: Project): Promise<void> {
  const changes = (await findWarnings(project)).filter(({ code }) => code === "steps_changed");
  if (changes.length > 0) writeStderr(`${describeWarnings(changes)}\n`);
}

export async function withWarnings(project: Project, result: CommandResult): Promise<CommandResult> {
  const warnings = await findWarnings(project);
  if (warnings.length === 0) return result;
  const json = { ...(result.json as object), warnings };
  return { ...result, json, text: `${result.text}\n${describeWarnings(warnings)}` };
}
