import {
  ActivityCancellationType,
  ActivityFailure,
  type ActivityOptions,
  ApplicationFailure,
  type CancellationScope,
  proxyActivities,
  TimeoutFailure,
} from "@temporalio/workflow";
import type { MigrationActivities, StepFailure } from "./steps.js";

const MIN_HEARTBEAT_MS = 3000;
const MAX_HEARTBEAT_MS = 15_000;

export function activityOptions(
  startToCloseTimeout: number,
  maximumAttempts: number,
  lockTtlMs = MAX_HEARTBEAT_MS,
): ActivityOptions {
  return {
    startToCloseTimeout,
    // A dead worker should be noticed by the time its lease can be taken over.
    heartbeatTimeout: Math.min(Math.max(lockTtlMs, MIN_HEARTBEAT_MS), MAX_HEARTBEAT_MS),
    retry: { maximumAttempts },
    // Or the worker that holds the workflow would get every attempt, even if it has other models.
    allowEagerDispatch: false,
    cancellationType: ActivityCancellationType.TRY_CANCEL,
  };
}

/** The activities as the loop's steps. The count runs in `background`, which is cancelled when the workflow ends. */
export function proxySteps(
  background: CancellationScope,
  lockTtlMs: () => number | undefined,
): MigrationActivities {
  const proxy = (startToCloseTimeout: number, maximumAttempts: number): MigrationActivities =>
    proxyActivities<MigrationActivities>(activityOptions(startToCloseTimeout, maximumAttempts, lockTtlMs()));
  const minutes = (count: number): number => count * 60_000;
  // One attempt each: the loop retries, so that it can show the reason and obey signals while it waits.
  return {
    getOrCreateMigration: (input) => proxy(minutes(2), 1).getOrCreateMigration(input),
    migrateNextPage: (input) => proxy(minutes(30), 1).migrateNextPage(input),
    finishMigration: (input) => proxy(minutes(24 * 60), 1).finishMigration(input),
    countOutdatedDocuments: (input) =>
      background.run(() => proxy(minutes(60), 5).countOutdatedDocuments(input)),
  };
}

export function explainActivityFailure(error: unknown): StepFailure {
  const cause = error instanceof ActivityFailure ? error.cause : error;
  if (cause instanceof TimeoutFailure) return { type: "Outage", message: "A worker stopped answering." };
  if (!(cause instanceof ApplicationFailure))
    return { type: "Outage", message: "An activity was interrupted." };
  const { type, message } = cause;
  return { type: type === "InvalidInput" || type === "OtherModels" ? type : "Outage", message };
}
