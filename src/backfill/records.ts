import type { QueryEngine } from "../engines/contract.js";
import type { MigrationContext } from "./types.js";

/**
 * Whether a call that only looks may read the records of runs. For adopted models that could be the first use of the
 * engine's own storage, and so create tables.
 */
export async function hasRecords(
  { migration }: Pick<QueryEngine<never>, "migration">,
  contexts: readonly MigrationContext[],
): Promise<boolean> {
  if (!migration.loadCheckpoint || !migration.saveCheckpoint || !migration.clearCheckpoint) return false;
  return contexts.some(({ isAdopted }) => !isAdopted) || ((await migration.hasStorage?.()) ?? true);
}
