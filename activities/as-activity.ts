import { ApplicationFailure, Context } from "@temporalio/activity";
import { DEPLOY_FAILURE } from "../workflows/deploy-steps.js";
import { explainError } from "./failures.js";
import { observeWait } from "./observation.js";

const HEARTBEAT_MS = 500;
const WAITS = { OtherModels: "other_models", OtherDatabase: "other_database", Outage: "outage" };

/** Heartbeats while a step runs, and keeps what its error may quote out of the history. */
export async function asActivity<T>(step: (signal: AbortSignal) => Promise<T>): Promise<T> {
  const context = Context.current();
  const heartbeats = setInterval(() => context.heartbeat(), HEARTBEAT_MS);
  try {
    return await step(context.cancellationSignal);
  } catch (error) {
    if (error instanceof ApplicationFailure && error.type === DEPLOY_FAILURE) throw error;
    const { type, message } = explainError(error, true);
    const nonRetryable = type === "InvalidInput";
    if (!nonRetryable) observeWait(WAITS[type], message);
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
