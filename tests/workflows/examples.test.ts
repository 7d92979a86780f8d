import { cpSync } from "node:fs";
import { createRequire } from "node:module";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import Database from "better-sqlite3";
import { expect, it, onTestFinished } from "vitest";
import { z } from "zod";
import { createMigrationClient } from "../../client/index.js";
import { sqliteEngine } from "../../src/engines/sqlite/index.js";
import { createStore, model } from "../../src/index.js";
import { CHECKOUT, createProject, runNode } from "../support/cli.js";
import { describeWithService } from "../support/services.js";
import { useTemporal } from "../support/temporal.js";
import { createShop, fail } from "./shop.js";

const NODE_OPTIONS = `--import=${pathToFileURL(createRequire(import.meta.url).resolve("tsx")).href}`;

/** A copy of the example in a project of its own, with only these packages beside Stopover. */
function install(example: string, packages: string[]) {
  const { directory, path } = createProject({ packages });
  cpSync(join(CHECKOUT, "examples", example), directory, { recursive: true });
  const run = (script: string, env: Record<string, string>) =>
    runNode(path(script), [], { cwd: directory, env: { NODE_OPTIONS, ...env } });
  return { path, run };
}

describeWithService("temporal", "the examples", () => {
  const createApplication = useTemporal();

  it("own-worker serves backfills beside its own workflows", async () => {
    const { address, client, name, taskQueue } = await createApplication();
    const project = install("own-worker", [
      "zod",
      "better-sqlite3",
      "@temporalio/worker",
      "@temporalio/workflow",
    ]);
    const database = new Database(project.path("shop.sqlite"));
    const Order = model("order").schema(1, z.object({ dollars: z.number() }));
    await createStore(sqliteEngine({ database }), [Order.build()]).order.create("a", { dollars: 19.99 });
    database.close();
    const migrations = await createMigrationClient({ name, taskQueue, client });
    onTestFinished(() => migrations.close());

    const worker = project.run("worker.ts", { TEMPORAL_ADDRESS: address, TASK_QUEUE: taskQueue });
    const run = await migrations.start({ target: { order: 2 } });
    expect(await Promise.race([run.result(), worker])).toMatchObject({ migrated: 1, remaining: 0 });
    const receipt = client.workflow.execute("receiptWorkflow", { taskQueue, workflowId: name, args: ["a"] });
    expect(await receipt).toBe("Order a: 1999 cents");
    worker.kill("SIGTERM");
    expect((await worker).exitCode).toBe(0);
  });

  it("deploy-script exits with 3 while documents remain, and then with 0", async () => {
    const app = await createApplication();
    const shop = await createShop(10);
    let isFixed = false;
    await app.startWorker({
      store: shop.storeOf({ onStep: ({ id }) => !isFixed && id === "k000004" && fail() }),
    });
    const project = install("deploy-script", []);
    const deploy = () => project.run("deploy.ts", { TEMPORAL_ADDRESS: app.address, APP_NAME: app.name });
    const ends = (exitCode: number, line: string) => ({ exitCode, stdout: expect.stringContaining(line) });

    expect(await deploy()).toMatchObject(ends(3, "completed: 9 migrated, 1 remaining"));
    isFixed = true;
    expect(await deploy()).toMatchObject(ends(0, "completed: 1 migrated, 0 remaining"));
  });
});
