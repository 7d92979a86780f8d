import type { Config } from "../src/migrate/config.js";
import { resolveConfig } from "../src/migrate/resolve-config.js";
import { checkTemporalSdk } from "../src/support/temporal-sdk.js";
import type { DeployActivities } from "../workflows/deploy-steps.js";
import type { MigrationActivities } from "../workflows/steps.js";
import { asActivity } from "./as-activity.js";
import { createDeployActivities } from "./deploy.js";
import { observePage } from "./observation.js";
import { Steps } from "./steps.js";

export type { DeployActivities, MigrationActivities };

/**
 * The activities of `migrationWorkflow` and `deployWorkflow`, for an application's own Temporal worker. That worker's workflows must
 * re-export `stopover/workflows`, and it must serve the config's task queue.
 */
export function createActivities(config: Config): MigrationActivities & DeployActivities {
  checkTemporalSdk("activity");
  const resolved = resolveConfig(config);
  const steps = new Steps(resolved);
  return {
    ...createDeployActivities(resolved, steps),
    getOrCreateMigration: (input) => asActivity(() => steps.getOrCreateMigration(input)),
    countOutdatedDocuments: (input) => asActivity((signal) => steps.countOutdatedDocuments(input, signal)),
    finishMigration: (input) => asActivity((signal) => steps.finishMigration(input, signal)),
    migrateNextPage: (input) =>
      asActivity(async (signal) => {
        const startedAt = performance.now();
        const result = await steps.migrateNextPage(input, signal);
        observePage(input, result, performance.now() - startedAt);
        return result;
      }),
  };
}
