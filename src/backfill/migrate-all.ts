import type { QueryEngine } from "../engines/contract.js";
import { MigrationAlreadyRunningError, MigrationError } from "../errors.js";
import { findRemainder } from "./counts.js";
import { contextOf, modelsOf } from "./run.js";
import { addTallies, capSkipReasons, countSkipped, emptyTally, toCounts } from "./tally.js";
import type {
  MigrationContexts,
  MigrationResult,
  MigrationRunOptions,
  MigrationScope,
  Migrator,
} from "./types.js";

/** Works on one run until it is complete, and resolves to this call's own work for each model. */
export async function migrateAll(
  migrator: Migrator,
  scope: MigrationScope,
  contexts: MigrationContexts,
  options?: MigrationRunOptions,
): Promise<MigrationResult[]> {
  const totals = new Map(modelsOf(scope).map((model) => [model, { ...emptyTally(), skipped: 0 }]));
  for (let pageOptions = options; ;) {
    if (options?.signal?.aborted) throw options.signal.reason;
    const page = await migrator.migrateNextPage(scope, contexts, pageOptions);
    if (page.status === "busy")
      throw new MigrationAlreadyRunningError(modelsOf(scope).join(", "), page.reason);
    const model = page.model ?? (scope.scope === "model" ? scope.model : "");
    const total = totals.get(model);
    if (total) {
      const tally = addTallies(total, {
        migrated: page.migrated,
        pages: 1,
        skipReasons: page.skipReasons ?? {},
      });
      totals.set(model, { ...tally, skipped: total.skipped + page.skipped });
    }
    if (page.outcome && page.outcome.status !== "completed") {
      throw new MigrationError(
        `The run ${page.outcome.id} was ${page.outcome.status} before it was complete.`,
      );
    }
    // Each sweep meets the failed documents again, and the run has counted them once.
    for (const [name, counted] of Object.entries(page.outcome?.progressByModel ?? {})) {
      const own = totals.get(name);
      if (!own) continue;
      own.skipReasons = capSkipReasons(own.skipReasons, counted.skipReasons);
      own.skipped = countSkipped(own.skipReasons);
    }
    if (page.status === "completed") break;
    // Otherwise the next page would replace a run that was cancelled meanwhile.
    if (page.progress && migrator.cancelRun) pageOptions = { ...options, runId: page.progress.id };
  }
  return Array.from(totals, ([model, total]) => ({
    model,
    status: "completed",
    ...toCounts(total),
    skipped: total.skipped,
  }));
}

/** A run counts the writes that the engine acknowledged. Only a count afterwards shows what they came to. */
export async function withRemainders(
  engine: Pick<QueryEngine<never>, "migration" | "query">,
  contexts: MigrationContexts,
  results: readonly MigrationResult[],
): Promise<MigrationResult[]> {
  const checked: MigrationResult[] = [];
  for (const result of results) {
    const context = contextOf(contexts, result.model);
    // The run has just read the whole table, and written nothing.
    const isKnown = context.isAdopted && result.migrated === 0;
    const left = isKnown ? undefined : await findRemainder(engine, context);
    const isUnexplained = left && left.count > (left.isStuck ? 0 : result.skipped);
    checked.push(isUnexplained ? { ...result, remaining: left.count, remainingKeys: left.keys } : result);
  }
  return checked;
}
