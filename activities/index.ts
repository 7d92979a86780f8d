import { ApplicationFailure, Context } from "@temporalio/activity";
import type { Config } from "../src/migrate/config.js";
import { resolveConfig } from "../src/migrate/resolve-config.js";
import type { MigrationActivities } from "../workflows/steps.js";
import { explainError } from "./failures.js";
import { observePage, observeWait } from "./observation.js";
import { Steps } from "./steps.js";

export type { MigrationActivities };

const HEARTBEAT_MS = 500;

/**
 * The activities of `migrationWorkflow`, for an application's own Temporal worker. That worker's workflows must
 * re-export `stopover/workflows`, and it must serve the config's task queue.
 */
export function createActivities(config: Config): MigrationActivities {
  const steps = new Steps(resolveConfig(config));
  return {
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

/** Heartbeats while a step runs, and keeps what its error may quote out of the history. */
async function asActivity<T>(step: (signal: AbortSignal) => Promise<T>): Promise<T> {
  const context = Context.current();
  const heartbeats = setInterval(() => context.heartbeat(), HEARTBEAT_MS);
  try {
    return await step(context.cancellationSignal);
  } catch (error) {
    const { type, message } = explainError(error, true);
    const nonRetryable = type === "InvalidInput";
    if (!nonRetryable) observeWait(type === "OtherModels" ? "other_models" : "outage", message);
    // Benign, because the line above has logged it, without a stack that tells nothing.
    throw ApplicationFailure.create({
      type,
      message,
      nonRetryable,
      category: nonRetryable ? undefined : "BENIGN",
    });
  } finally {
    clearInterval(heartbeats);
  }
}
