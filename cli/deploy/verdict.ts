import { isSetUp } from "../../src/migrate/migrator.js";
import { builtInOf } from "../../src/migrate/strategies/built-in.js";
import { pendingNames } from "../../src/migrate/survey.js";
import { quoteAll } from "../../src/support/text.js";
import type { DeployResult } from "../../workflows/deploy-types.js";
import { usingMigrator } from "../files/run.js";
import type { LoadedConfig } from "../load-config.js";
import type { Project } from "../project.js";

/** The workers' result, with the verdict that this config's own store and ledger give. */
export async function withOwnVerdict(
  result: DeployResult,
  loaded: LoadedConfig,
  project: Project | undefined,
): Promise<DeployResult> {
  if (result.status !== "completed" && !result.verification) return result;
  const verification = project ? await project.scope.methods.verifyMigration() : null;
  // Last, because the strategy's destroy may close a client that the store shares.
  const pending = await findPending(loaded);
  const { reason: _theirs, ...own } = { ...result, verification };
  if (pending.length > 0) {
    const reason = `This config's ledger lacks ${quoteAll(pending)}. Either the workers use another database, or the files changed meanwhile.`;
    return { ...own, status: "blocked", reason };
  }
  return verification?.ok === false
    ? { ...own, status: "blocked", reason: "The gate does not pass." }
    : { ...own, status: "completed" };
}

async function findPending(loaded: LoadedConfig): Promise<string[]> {
  const { config } = loaded;
  const ledger = await builtInOf(config.strategy)?.ledger(config);
  // A ledger in memory is the worker's alone.
  if (ledger && !ledger.marks) return [];
  // This process's own worker may have set a custom strategy up, which must not happen twice.
  if (ledger ?? isSetUp(config.strategy)) return pendingNames(config);
  return usingMigrator(loaded, (migrator) => migrator.getPendingMigrations());
}
