// A deploy step that waits until every order is at version 2. It needs neither the database nor the models.
// Run it with: TEMPORAL_ADDRESS=localhost:7233 npx tsx deploy.ts
import { createMigrationClient } from "stopover/client";

const migrations = await createMigrationClient({
  name: process.env.APP_NAME ?? "shop",
  taskQueue: process.env.TASK_QUEUE,
});
try {
  // The target keeps workers of the previous release from serving the run.
  const run = await migrations.start({ model: "order", target: { order: 2 }, concurrency: 4 });
  console.log(`${run.joined ? "Joined" : "Started"} ${run.workflowId}`);

  const report = async (): Promise<void> => {
    const { state, reason, migrated, total } = await run.progress();
    console.log(`${state}: ${migrated} of ${total ?? "?"}${reason ? ` (${reason})` : ""}`);
  };
  // If Temporal stays away, result() says so.
  const timer = setInterval(() => void report().catch(() => undefined), 10_000);
  const { status, migrated, remaining } = await run.result().finally(() => clearInterval(timer));

  console.log(`${status}: ${migrated} migrated, ${remaining ?? "?"} remaining`);
  if (status !== "completed" || remaining !== 0) process.exitCode = 3;
} finally {
  await migrations.close();
}
