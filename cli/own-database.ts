import type { WorkflowAccess } from "../activities/control/workflow-access.js";
import type { ApplicationClient } from "../client/migration-client.js";
import { hasCode, StopoverError } from "../src/errors.js";
import { messageOf } from "../src/support/text.js";
import { isRefusalOfMarks } from "../workflows/database-marks.js";
import { note } from "./output.js";

// What commands say when they cannot show that the workers use the config's database.

const WAY_ROUND = "add --any-database to change whichever database the workers use.";

/** For a command that leaves the work to others, and needs its database only to check theirs. */
export function withoutRoute(error: unknown): never {
  if (!hasCode(error, "UNAVAILABLE")) throw error;
  throw new StopoverError(
    "UNAVAILABLE",
    `${messageOf(error)}\nNothing was started, as the workers may use another database. If this machine has no route to it, ${WAY_ROUND}`,
    { cause: error },
  );
}

export function explainOlderWorker(error: unknown): never {
  if (!hasCode(error, "INVALID_ARGUMENT") || !isRefusalOfMarks(messageOf(error))) throw error;
  throw new StopoverError(
    "OTHER_DATABASE",
    `A worker runs Stopover 0.1, which cannot show that it uses this config's database, so it has changed nothing. Upgrade the workers first, or ${WAY_ROUND}`,
    { cause: error },
  );
}

export async function assertMaySteer(
  { database }: ApplicationClient,
  { access }: { access: WorkflowAccess },
): Promise<void> {
  if ((await database?.assertMaySteer(access)) === false)
    note("The database cannot be reached, so it was not checked that the workflow belongs to it.");
}
