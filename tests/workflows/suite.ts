import { type Client, defaultPayloadConverter } from "@temporalio/client";
import { Worker } from "@temporalio/worker";
import { afterAll, expect, it, type TestContext, vi } from "vitest";
import type { MigrationProgress, MigrationRun } from "../../client/index.js";
import { describeWithService } from "../support/services.js";
import { workflowBundle } from "../../worker/workflow-bundle.js";
import { type Application, type OwnServerOptions, useTemporal } from "../support/temporal.js";

export type History = Awaited<ReturnType<ReturnType<Client["workflow"]["getHandle"]>["fetchHistory"]>>;

type Test = (title: string, body: (app: Application, context: TestContext) => Promise<void>) => void;

/**
 * A suite whose tests run side by side, each with an application of its own. At the end, every history that they
 * recorded is replayed, which fails on any non-determinism.
 */
export function describeWorkflow(title: string, body: (test: Test) => void, own?: OwnServerOptions) {
  describeWithService("temporal", title, () => {
    const createApplication = useTemporal(own);
    const recorded: { workflowId: string; history: History }[] = [];

    body((name, test) =>
      it.concurrent(name, { timeout: 300_000 }, async (context) => {
        const app = await createApplication(context);
        await test(app, context);
        for (const workflowId of app.workflowIds) {
          for (const history of await historiesOf(app, workflowId)) recorded.push({ workflowId, history });
        }
      }),
    );

    afterAll(async () => {
      const worked = recorded.filter(({ history }) =>
        history.events?.some((event) => event.workflowTaskCompletedEventAttributes),
      );
      if (worked.length === 0) return;
      const errors = [];
      for await (const { error } of Worker.runReplayHistories(
        { workflowBundle: await workflowBundle() },
        worked,
      ))
        errors.push(error);
      expect(errors).toEqual(worked.map(() => undefined));
    });
  });
}

/** The latest workflow's history, one for each continue-as-new, oldest first. */
export async function historiesOf({ client }: Application, workflowId: string) {
  const histories: History[] = [];
  let { runId } = await client.workflow.getHandle(workflowId).describe();
  while (runId) {
    const history = await client.workflow.getHandle(workflowId, runId).fetchHistory();
    histories.unshift(history);
    runId = history.events?.[0]?.workflowExecutionStartedEventAttributes?.continuedExecutionRunId ?? "";
  }
  return histories;
}

/** Every string and payload in a value, as text. */
export function textsIn(value: unknown): string[] {
  if (typeof value === "string") return [value];
  if (value instanceof Uint8Array) return [Buffer.from(value).toString()];
  if (typeof value !== "object" || value === null) return [];
  const members = Object.getOwnPropertyNames(value).map((name) => (value as Record<string, unknown>)[name]);
  return members.flatMap(textsIn);
}

/** The inputs with which an activity was scheduled. */
export function inputsOf(histories: History[], activity: string) {
  return histories
    .flatMap(({ events }) => events ?? [])
    .map((event) => event.activityTaskScheduledEventAttributes)
    .filter((scheduled) => scheduled?.activityType?.name === activity)
    .map((scheduled) => defaultPayloadConverter.fromPayload<object>(scheduled!.input!.payloads![0]!));
}

export function until<T>(check: () => T | Promise<T>) {
  return vi.waitFor(check, { timeout: 150_000, interval: 100 });
}

/** Waits until the progress matches, and returns it. */
export function reaches(
  run: Pick<MigrationRun, "progress">,
  expected: Partial<Record<keyof MigrationProgress, unknown>>,
) {
  return until(async () => {
    const progress = await run.progress();
    expect(progress).toMatchObject(expected);
    return progress;
  });
}

export const waiting = (reason: RegExp) => ({ state: "waiting", reason: expect.stringMatching(reason) });

export const HELD = waiting(/^throttled: held$/);

export const rejection = (code: string, message: RegExp) => ({
  code,
  message: expect.stringMatching(message),
});
