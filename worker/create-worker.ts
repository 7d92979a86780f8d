import { NativeConnection, Worker } from "@temporalio/worker";
import { createActivities } from "../activities/index.js";
import { connectClient } from "../client/connection.js";
import type { TemporalSettings } from "../client/settings.js";
import type { ResolvedConfig } from "../src/migrate/config.js";
import { workflowBundle } from "./workflow-bundle.js";

/** Serves a config's task queue. */
export interface MigrationWorker {
  /** Resolves once the worker has shut down and closed its connection. */
  run(): Promise<void>;
  /** Stops taking work. Pages end after the batch in hand and free their leases; then `run()` resolves. */
  shutdown(): void;
}

export async function createWorker(
  config: ResolvedConfig,
  settings: TemporalSettings,
): Promise<MigrationWorker> {
  // The native connection's own errors name neither cause nor remedy.
  await (await connectClient(settings)).close();
  const bundle = await workflowBundle();
  const connection = await NativeConnection.connect(settings.connectionOptions);
  const worker = await Worker.create({
    connection,
    namespace: settings.namespace,
    taskQueue: config.temporal.taskQueue,
    workflowBundle: bundle,
    activities: createActivities(config),
    // After a worker dies, its workflows wait this long before another may have them.
    stickyQueueScheduleToStartTimeout: "2s",
    // Each page in hand holds a few batches in memory.
    maxConcurrentActivityTaskExecutions: 72,
    maxCachedWorkflows: 100,
  }).catch(async (error: unknown) => {
    await connection.close();
    throw error;
  });

  let running: Promise<void> | undefined;
  const run = (): Promise<void> => (running ??= worker.run().finally(() => connection.close()));
  return {
    run,
    shutdown() {
      // The SDK frees a worker only by running it.
      if (worker.getState() === "INITIALIZED") run().catch(() => undefined);
      if (worker.getState() === "RUNNING") worker.shutdown();
    },
  };
}
