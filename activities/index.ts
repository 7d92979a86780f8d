import { hasCode } from "../src/errors.js";
import type { Config } from "../src/migrate/config.js";
import { resolveConfig } from "../src/migrate/resolve-config.js";
import { checkTemporalSdk } from "../src/support/temporal-sdk.js";
import type { SurveyActivities } from "../workflows/database-survey.js";
import type { DeployActivities } from "../workflows/deploy-steps.js";
import type { MigrationActivities } from "../workflows/steps.js";
import { asActivity } from "./as-activity.js";
import { DatabaseGuard } from "./database-guard.js";
import { createDeployActivities } from "./deploy.js";
import { observePage } from "./observation.js";
import { Steps } from "./steps.js";

export type { DeployActivities, MigrationActivities, SurveyActivities };

/**
 * The activities of `migrationWorkflow` and `deployWorkflow`, for an application's own Temporal worker. That worker's workflows must
 * re-export `stopover/workflows`, and it must serve the config's task queue.
 */
export function createActivities(config: Config): MigrationActivities & DeployActivities & SurveyActivities {
  checkTemporalSdk("activity");
  const resolved = resolveConfig(config);
  const steps = new Steps(resolved);
  const guards = {
    backfill: new DatabaseGuard(resolved, "backfill"),
    deploy: new DatabaseGuard(resolved, "deploy"),
  };
  const guard = guards.backfill;
  return {
    ...createDeployActivities(resolved, steps, guards),
    findDatabaseMark: (input) => asActivity(() => guards[input.kind].answer(input)),
    getOrCreateMigration: (marked) =>
      asActivity(() => guard.run(marked, (input) => steps.getOrCreateMigration(input))),
    countOutdatedDocuments: (marked) =>
      asActivity((signal) => guard.run(marked, (input) => steps.countOutdatedDocuments(input, signal))),
    finishMigration: (marked) =>
      asActivity((signal) =>
        guard
          .run(marked, (input) => steps.finishMigration(input, signal))
          .catch((error: unknown) => {
            // A cancel must end the workflow even if no worker has its database any more.
            if (hasCode(error, "OTHER_DATABASE") && marked.status === "cancelled" && marked.isLastTry)
              return { remaining: null, counts: null };
            throw error;
          }),
      ),
    migrateNextPage: (marked) =>
      asActivity((signal) =>
        guard.run(marked, async (input) => {
          const startedAt = performance.now();
          const result = await steps.migrateNextPage(input, signal);
          observePage(input, result, performance.now() - startedAt);
          return result;
        }),
      ),
  };
}
