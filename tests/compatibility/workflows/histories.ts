import { historyToJSON } from "@temporalio/common/proto-utils";
import { Worker } from "@temporalio/worker";
import { workflowBundle } from "../../../worker/workflow-bundle.js";
import { installRuntime } from "../../support/temporal.js";
import type { History } from "../../workflows/suite.js";

/** One run of a workflow, with its history in Temporal's own JSON. */
export interface RecordedRun {
  workflowId: string;
  events: Record<string, unknown>[];
}

export const fileOf = (scenario: string) => `workflows/${scenario}.json.gz`;

/** Replay needs none of these, and they name the machine or its folders. */
const REPLACED: Record<string, string> = { identity: "recorder", stackTrace: "" };

export function toRecordedRun(workflowId: string, history: History): RecordedRun {
  const { events } = JSON.parse(historyToJSON(history), (field, value: unknown) => {
    const isStickyQueue = (value as { kind?: string } | null)?.kind === "TASK_QUEUE_KIND_STICKY";
    if (isStickyQueue) return { ...(value as object), name: "sticky" };
    return Object.hasOwn(REPLACED, field) ? REPLACED[field] : value;
  }) as RecordedRun;
  return { workflowId, events };
}

/** Replays each run on today's workflows, and resolves to its error, or to `undefined` if it has none. */
export async function replay(runs: RecordedRun[]) {
  installRuntime();
  const histories = runs.map(({ workflowId, events }) => ({ workflowId, history: { events } }));
  const errors: (Error | undefined)[] = [];
  for await (const { error } of Worker.runReplayHistories(
    { workflowBundle: await workflowBundle() },
    histories,
  ))
    errors.push(error);
  return errors;
}
