import {
  ActivityCancellationType,
  ActivityFailure,
  type ActivityOptions,
  ApplicationFailure,
  TimeoutFailure,
} from "@temporalio/workflow";
import type { StepFailure } from "./steps.js";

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

export function explainActivityFailure(error: unknown): StepFailure {
  const cause = error instanceof ActivityFailure ? error.cause : error;
  if (cause instanceof TimeoutFailure) return { type: "Outage", message: "A worker stopped answering." };
  if (!(cause instanceof ApplicationFailure))
    return { type: "Outage", message: "An activity was interrupted." };
  const { type, message } = cause;
  const isKnown = type === "InvalidInput" || type === "OtherModels" || type === "OtherDatabase";
  return { type: isKnown ? type : "Outage", message };
}
