import { randomBytes } from "node:crypto";
import { expect, it } from "vitest";
import type { Status } from "../../cli/views/status.js";
import { LONG, watch } from "../support/cli.js";
import { describeWithService } from "../support/services.js";
import { createFileProject, journalled, outcome } from "./file-project.js";
import { createShop, createSqliteShop, oldOrders, TEMPORAL_ADDRESS } from "./shop.js";

const REFUSED = outcome(1, "stderr", /another database[^]*its own `name`/);

/** Two checkouts with one name on one namespace. The laptop's database is a restored copy of staging's. */
async function twoCheckouts() {
  const staging = createSqliteShop({ temporal: "shared" });
  const laptop = createSqliteShop({ temporal: "shared", name: staging.name });
  await staging.seed(oldOrders(300));
  await staging.restoreInto(laptop);
  return { staging, laptop };
}

describeWithService("temporal", "a command whose workers use another database", () => {
  it("starts nothing there, and does its own work with --worker", LONG, async () => {
    const { staging, laptop } = await twoCheckouts();
    for (const shop of [staging, laptop]) shop.write({ "migrations/1.mjs": journalled("1") });
    await staging.startWorker();
    const untouched = staging.dataVersion();

    for (const command of [["backfill"], ["backfill", "order", "--detach"], ["deploy"]])
      expect(await laptop.run(command), command.join(" ")).toMatchObject(REFUSED);
    expect(laptop.upgrades()).toEqual({ 0: 300 });

    expect(await laptop.json("deploy", "--worker")).toMatchObject({
      exitCode: 0,
      json: { applied: ["1"], verification: { ok: true } },
    });
    expect(laptop.upgrades()).toEqual({ 1: 300 });
    expect(staging.dataVersion()).toBe(untouched);
  });

  it("gives up a workflow that only such workers come for", LONG, async () => {
    const { staging, laptop } = await twoCheckouts();
    const follower = laptop.start("backfill");
    await follower.prints("no worker is polling");
    await staging.startWorker();

    expect(await follower.child).toMatchObject(REFUSED);
    expect(staging.upgrades()).toEqual({ 0: 300 });
    expect((await laptop.run(["status"])).stdout).toMatch(/The last workflow \S+ failed: .*another database/);
    expect((await staging.json("status")).json).toMatchObject({ failedWorkflows: [] });
    expect((await staging.run(["backfill"])).exitCode).toBe(0);
    expect([staging.upgrades(), laptop.upgrades()]).toEqual([{ 1: 300 }, { 0: 300 }]);
  });

  it("neither joins, steers nor shows their run, even from a copy made during its pause", LONG, async () => {
    const { staging, laptop } = await twoCheckouts();
    await staging.startWorker();
    const follower = staging.start("backfill", "--max-docs-per-second", "1");
    await follower.prints("running");
    await staging.run(["pause"]);
    await follower.prints("paused");

    expect(await laptop.run(["resume"])).toMatchObject(REFUSED);
    await staging.restoreInto(laptop);
    const commands = [["backfill"], ["pause"], ["resume"], ["tune", "--concurrency", "9"], ["cancel"]];
    for (const command of commands) expect(await laptop.run(command), command[0]).toMatchObject(REFUSED);
    expect((await laptop.json("status")).json).toMatchObject({
      workflows: [],
      otherDatabases: [{ workflowId: staging.workflowId(), message: expect.stringContaining("a copy") }],
    });

    const { workflows, otherDatabases } = (await staging.json("status")).json as Status;
    expect(otherDatabases).toEqual([]);
    expect(workflows.map(({ state, settings }) => [state, settings])).toEqual([
      ["paused", { maxDocsPerSecond: 1 }],
    ]);
    expect((await laptop.run(["cancel", "--any-database"])).exitCode).toBe(0);
    expect((await follower.child).exitCode).toBe(3);
  });

  it("resumes and tunes from their own database alone, even while no worker can check", LONG, async () => {
    const { staging, laptop } = await twoCheckouts();
    staging.write({ throttle: "held" });
    const worker = await staging.startWorker();
    const follower = staging.start("backfill");
    await follower.prints("throttled");
    await staging.run(["pause"]);
    await follower.prints("paused");
    await worker.stop("SIGTERM");
    staging.remove("throttle");
    await staging.restoreInto(laptop);

    await Promise.all([laptop.run(["resume"]), laptop.run(["tune", "--concurrency", "9"])]);
    await staging.run(["tune", "--page-size", "50"]);
    await staging.startWorker();
    // Signals are checked in order, so the laptop's have been dealt with by then.
    const workflow = async () => ((await staging.json("status")).json as Status).workflows[0];
    await expect.poll(async () => (await workflow())?.settings, LONG).toEqual({ pageSize: 50 });
    expect(await workflow()).toMatchObject({ state: "paused" });
    expect(staging.upgrades()).toEqual({ 0: 300 });

    await staging.run(["resume"]);
    expect((await follower.child).exitCode).toBe(0);
  });

  it("needs --any-database if it cannot reach its own", LONG, async () => {
    const { staging } = await twoCheckouts();
    const postgres = { url: "postgres://postgres@127.0.0.1:1/none" };
    const pipeline = createShop({ temporal: "shared", name: staging.name, postgres });
    await staging.startWorker();
    const refused = outcome(1, "stderr", /add --any-database/);

    expect(await Promise.all([pipeline.run(["backfill"]), pipeline.run(["deploy"])])).toMatchObject([
      refused,
      refused,
    ]);
    expect(staging.upgrades()).toEqual({ 0: 300 });

    staging.write({ throttle: "held" });
    const follower = pipeline.start("backfill", "--any-database");
    await follower.prints("throttled");
    expect(await pipeline.run(["pause"])).toMatchObject(refused);
    staging.remove("throttle");
    expect((await follower.child).exitCode).toBe(0);
    expect(staging.upgrades()).toEqual({ 1: 300 });
  });

  it(
    "takes its verdict from its own ledger, where a custom strategy has no place for a mark",
    LONG,
    async () => {
      const config = `import { existsSync, readFileSync, writeFileSync } from "node:fs";
      export default { name: "own-${randomBytes(6).toString("hex")}", strategy: {
        createMigrationFile: () => "", down() {}, lock() {}, unlock() {}, isLocked: () => false,
        up: (config, name) => writeFileSync("latest", name),
        getLatestMigrationName: () => (existsSync("latest") ? readFileSync("latest", "utf8") : null),
      } };`;
      const files = { "migrate.config.mjs": config, "migrations/1.mjs": journalled("1") };
      const [staging, laptop] = [createFileProject({ files }), createFileProject({ files })];
      await watch(staging.run(["worker"], { TEMPORAL_ADDRESS })).prints("Worker ready");

      expect(await laptop.run(["deploy"], { TEMPORAL_ADDRESS })).toMatchObject({
        ...outcome(3, "stdout", /ledger lacks "1"\. Either the workers use another database/),
        stderr: expect.stringContaining("cannot be checked beforehand"),
      });
      expect((await staging.run(["deploy"], { TEMPORAL_ADDRESS })).exitCode).toBe(0);
    },
  );
});
