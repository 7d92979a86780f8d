// An application's own Temporal worker, which also serves backfills.
// Run it with: TEMPORAL_ADDRESS=localhost:7233 npx tsx worker.ts
import { fileURLToPath } from "node:url";
import { NativeConnection, Worker } from "@temporalio/worker";
import { createActivities } from "stopover/activities";
import * as activities from "./activities.js";
import config, { taskQueue } from "./migrate.config.js";

const connection = await NativeConnection.connect({ address: process.env.TEMPORAL_ADDRESS });
try {
  const worker = await Worker.create({
    connection,
    taskQueue,
    workflowsPath: fileURLToPath(new URL("workflows.ts", import.meta.url)),
    activities: { ...activities, ...createActivities(config) },
  });
  await worker.run();
} finally {
  await connection.close();
}
