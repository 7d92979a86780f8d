import { randomBytes } from "node:crypto";
import { TestWorkflowEnvironment } from "@temporalio/testing";
import {
  DefaultLogger,
  type LogEntry,
  NativeConnection,
  Runtime,
  Worker,
  type WorkerOptions,
} from "@temporalio/worker";
import { afterAll, beforeAll, onTestFinished, vi } from "vitest";
import { createActivities } from "../../activities/index.js";
import { openClient } from "../../client/connection.js";
import { createMigrationClient, type MigrationInput } from "../../client/index.js";
import type { Config } from "../../src/migrate/config.js";
import { workflowBundle } from "../../worker/workflow-bundle.js";
import { serviceAddress, temporalCliPath } from "./services.js";

/** What this process's workers have logged. The SDK holds lines back for a while: see `allWorkerLogs`. */
export const workerLogs: LogEntry[] = [];

/** Every line logged so far. The SDK hands them on in order, so they have all come once a new one has. */
export async function allWorkerLogs() {
  const marker = randomBytes(6).toString("hex");
  Runtime.instance().logger.debug(marker);
  await vi.waitUntil(() => workerLogs.some(({ message }) => message === marker), { timeout: 120_000 });
  return workerLogs;
}

let isInstalled = false;

/** Sends the SDK's logs to `workerLogs`. It must come before anything else that uses the SDK's runtime. */
export function installRuntime(metricsAddress?: string) {
  if (isInstalled) return;
  isInstalled = true;
  Runtime.install({
    logger: new DefaultLogger("DEBUG", (entry) => workerLogs.push(entry)),
    shutdownSignals: [],
    telemetryOptions: {
      logging: { filter: { core: "WARN", other: "ERROR" }, forward: {} },
      ...(metricsAddress && { metrics: { prometheus: { bindAddress: metricsAddress } } }),
    },
  });
}

export function sharedTemporalAddress() {
  const { host, port } = serviceAddress("temporal");
  return `${host}:${port}`;
}

export interface OwnServerOptions {
  dynamicConfig?: Record<string, number | boolean>;
  port?: number;
  dbFilename?: string;
}

/** A dev server for tests that change its settings or restart it. */
export async function startOwnServer({ dynamicConfig = {}, ...options }: OwnServerOptions) {
  installRuntime();
  const path = temporalCliPath();
  if (!path)
    throw new Error("This test needs the Temporal CLI. Put it on the PATH, or set TEMPORAL_CLI_PATH.");
  const extraArgs = Object.entries(dynamicConfig).flatMap(([name, value]) => [
    "--dynamic-config-value",
    `${name}=${value}`,
  ]);
  const log = { format: "pretty", level: "never" };
  const environment = await TestWorkflowEnvironment.createLocal({
    server: { ...options, ip: "127.0.0.1", executable: { type: "existing-path", path }, log, extraArgs },
  });
  return connectTo(environment.address, () => environment.teardown());
}

/** With Stopover's own connection: the SDK's throws from a timer if it is closed while a call waits for a retry. */
function connectTo(address: string, stopServer?: () => Promise<void>) {
  const connected = openClient({ address, namespace: "default" });
  return {
    address,
    client: connected.client,
    async teardown() {
      await connected.close();
      await stopServer?.();
    },
  };
}

type TestServer = ReturnType<typeof connectTo>;

/** The shared server, or with `own` a new one, for the tests of the enclosing suite. */
export function useTemporal(own?: OwnServerOptions) {
  let environment: TestServer | undefined;
  beforeAll(async () => {
    installRuntime();
    await workflowBundle();
    environment = own ? await startOwnServer(own) : connectTo(sharedTemporalAddress());
  });
  afterAll(() => environment?.teardown());
  /** A concurrent test must pass its own context. */
  return (test = { onTestFinished }) => createApplication(environment as TestServer, test);
}

export type Application = Awaited<ReturnType<typeof createApplication>>;

/** A name and a task queue of its own. Its workers and workflows end with the test. */
export async function createApplication(
  { client, address }: Pick<TestServer, "client" | "address">,
  test = { onTestFinished },
) {
  const name = `test-${randomBytes(6).toString("hex")}`;
  const taskQueue = `stopover-${name}`;
  const migrations = await createMigrationClient({ name, client });
  const stops: (() => Promise<void>)[] = [];
  const workflowIds = new Set<string>();
  let startedByName = 0;
  test.onTestFinished(async () => {
    await migrations.close();
    const terminate = (id: string) => client.workflow.getHandle(id).terminate();
    await client.withDeadline(Date.now() + 5000, () => Promise.allSettled([...workflowIds].map(terminate)));
    await Promise.all(stops.map((stop) => stop()));
  });

  return {
    name,
    taskQueue,
    address,
    client,
    migrations,
    workflowIds,

    async start(input?: MigrationInput) {
      const run = await migrations.start(input);
      workflowIds.add(run.workflowId);
      return run;
    },

    /** As a client that knows nothing of Stopover would start it. */
    startByName(...args: unknown[]) {
      const workflowId = `${name}-${++startedByName}`;
      workflowIds.add(workflowId);
      return client.workflow.start("migrationWorkflow", { workflowId, taskQueue, args });
    },

    async startWorker(config: Config, options: Partial<WorkerOptions> = {}) {
      // The SDK refuses a second worker for one task queue on one connection.
      const connection = await NativeConnection.connect({ address });
      const worker = await Worker.create({
        connection,
        taskQueue,
        workflowBundle: await workflowBundle(),
        activities: createActivities(config),
        stickyQueueScheduleToStartTimeout: "2s",
        ...options,
      });
      const running = worker.run().finally(() => connection.close());
      const stop = async () => {
        if (worker.getState() === "RUNNING") worker.shutdown();
        await running;
      };
      stops.push(stop);
      return { stop };
    },
  };
}
