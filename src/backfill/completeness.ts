import type { QueryEngine } from "../engines/contract.js";

/** Rejects where the engine knows that it may not see every document of these models. */
export async function checkComplete(
  { migration }: Pick<QueryEngine<never>, "migration">,
  models: readonly string[],
): Promise<void> {
  for (const model of models) await migration.checkComplete?.(model);
}
