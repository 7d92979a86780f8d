import { setTimeout } from "node:timers/promises";
import { describe, expect, it } from "vitest";
import type { DeployInput } from "../../client/index.js";
import { type Config, MemoryStrategy } from "../../src/migrate/index.js";
import { deployIdOf, workflowIdOf } from "../../workflows/messages.js";
import { createFolder, createGate, refusal } from "../migrate/folder.js";
import { createOrders } from "../migrate/orders.js";
import { describeWithService } from "../support/services.js";
import { useTemporal } from "../support/temporal.js";

const REQUIRES = "export const requires = { order: 2 };";

describeWithService("temporal", "deployWorkflow", () => {
  const createApplication = useTemporal();

  async function setUp(orders = 3) {
    const app = await createApplication();
    const { name } = app;
    for (const id of [deployIdOf(name), workflowIdOf(name, undefined), workflowIdOf(name, "order")])
      app.workflowIds.add(id);
    const { old, store } = await createOrders(orders);
    const folder = createFolder({ name, store });
    return {
      ...folder,
      app,
      old,
      store,
      startWorker: (overrides: Config = {}) => app.startWorker(folder.open(overrides).config),
      deploy: (input?: DeployInput) => app.migrations.deploy(input),
    };
  }

  it("applies files in order with the backfill that one requires, heartbeats, and is shared by racing starts", async () => {
    const { app, add, write, script, hooks, journal, store, startWorker, deploy } = await setUp();
    const gate = createGate();
    add("1", "3", "4_unstated");
    write({ "2.mjs": script("2", REQUIRES) });
    const versions = async () =>
      journal.push(JSON.stringify((await store.verifyMigration()).models.order?.versions));
    Object.assign(hooks, { "up 1": versions, "up 2": versions, "up 3": gate.hook });
    const input = { files: ["1", "2", "3"], target: { order: 2 }, lockTtlMs: 3000 };
    const runs = await Promise.all([deploy(input), deploy(input)]);
    expect(runs.map(({ joined }) => joined).sort()).toEqual([false, true]);
    expect(await runs[0].progress()).toMatchObject({
      state: "waiting",
      reason: expect.stringMatching(/no worker/) as string,
    });

    await startWorker();
    await gate.reached;
    await expect
      .poll(() => runs[0].progress())
      .toMatchObject({ state: "running", step: "file", applied: ["1", "2"], pending: ["3"] });
    // Past the heartbeat timeout, which only heartbeats keep from ending the activity.
    await setTimeout(4000);
    gate.open();
    expect(await runs[1].result()).toMatchObject({
      status: "completed",
      applied: ["1", "2", "3"],
      backfills: [
        { model: "order", migrated: 3 },
        { model: null, migrated: 0 },
      ],
      verification: { ok: true },
    });
    expect(journal).toEqual(["up 1", '{"1":3}', "up 2", '{"2":3}', "up 3"]);
    const { events } = await app.client.workflow.getHandle(runs[0].workflowId).fetchHistory();
    expect(events?.filter((event) => event.activityTaskTimedOutEventAttributes)).toEqual([]);
    expect(await runs[0].progress()).toMatchObject({ state: "completed", applied: ["1", "2", "3"] });
  });

  it("does not retry a file that throws, and keeps its message out of the history", async () => {
    const { app, add, hooks, journal, migrator, startWorker, deploy } = await setUp();
    add("1", "2");
    hooks["up 1"] = () => Promise.reject(Object.assign(new Error("private words"), { code: "UNAVAILABLE" }));
    await startWorker();
    const run = await deploy();
    await expect(run.result()).rejects.toMatchObject({
      ...refusal("MIGRATION_FILE_FAILED", /^1\.mjs failed in up/),
      file: "1",
    });
    expect(journal).toEqual(["up 1"]);
    expect(JSON.stringify(await app.client.workflow.getHandle(run.workflowId).fetchHistory())).not.toContain(
      "private words",
    );
    expect((await migrator.status())[0]?.error).toContain("private words");
  });

  it("is blocked by a document that cannot be migrated, at the gate or at a file", async () => {
    const { old, write, script, journal, startWorker, deploy } = await setUp(0);
    await old.order.create("bad", { total: -1 });
    await startWorker();
    expect(await (await deploy()).result()).toMatchObject({ status: "blocked", verification: { ok: false } });
    write({ "1.mjs": script("1", REQUIRES) });
    expect(await (await deploy()).result()).toMatchObject({
      status: "blocked",
      reason: expect.stringMatching(/^1 requires "order"/) as string,
    });
    expect(journal).toEqual([]);
  });

  it("waits for a worker with its files and models", async () => {
    const { add, old, journal, startWorker, deploy } = await setUp();
    const waitsFor = (run: Awaited<ReturnType<typeof deploy>>, reason: RegExp) =>
      expect.poll(async () => (await run.progress()).reason).toMatch(reason);
    const stale = await startWorker({ store: old });
    const run = await deploy({ files: ["1"], target: { order: 2 } });
    await waitsFor(run, /lacks "1"/);
    add("1");
    await waitsFor(run, /needs order v2, and this worker has order v1/);
    expect(journal).toEqual([]);
    await stale.stop();
    await startWorker();
    expect(await run.result()).toMatchObject({ status: "completed", applied: ["1"] });
  });

  it("is superseded or cancelled in a file, which still runs once and to its end", async () => {
    const { app, add, hooks, journal, states, startWorker, deploy } = await setUp(0);
    const [first, second] = [createGate(), createGate()];
    add("1", "2", "3");
    Object.assign(hooks, { "up 1": first.hook, "up 2": second.hook });
    await startWorker();
    const earlier = await deploy({ files: ["1"] });
    await first.reached;
    const later = await deploy({ files: ["1", "2", "3"] });
    expect(await earlier.result()).toMatchObject({ status: "superseded" });
    await expect(deploy({ files: ["1"] })).rejects.toMatchObject(
      refusal("TARGET_CONFLICT", /deploy --cancel/),
    );
    first.open();
    await second.reached;
    await (await app.migrations.findDeploy())?.cancel();
    expect(await later.result()).toMatchObject({ status: "cancelled" });
    second.open();
    await expect.poll(states).toEqual({ 1: "applied", 2: "applied", 3: "pending" });
    expect(journal).toEqual(["up 1", "up 2"]);
  });

  it("hands an idempotent file to the next worker when one shuts down", async () => {
    const { write, script, hooks, journal, startWorker, deploy } = await setUp(0);
    write({ "1.mjs": script("1", "export const idempotent = true;") });
    hooks["up 1"] = ({ signal }: { signal: AbortSignal }) =>
      new Promise((_, reject) => signal.addEventListener("abort", reject));
    const worker = await startWorker();
    const run = await deploy();
    await expect.poll(() => journal).toEqual(["up 1"]);
    await worker.stop();
    delete hooks["up 1"];
    await startWorker();
    expect(await run.result()).toMatchObject({ status: "completed", applied: ["1"] });
  });

  it("does not pass over a file that is reverted while it has no worker", async () => {
    const { add, hooks, journal, migrator, startWorker, deploy } = await setUp(0);
    add("1", "2");
    hooks["up 1"] = ({ signal }: { signal: AbortSignal }) =>
      new Promise((resolve) => signal.addEventListener("abort", resolve));
    const worker = await startWorker();
    const run = await deploy();
    await expect.poll(() => journal).toEqual(["up 1"]);
    await worker.stop();
    await migrator.rollback();
    await startWorker();
    await expect(run.result()).rejects.toMatchObject(refusal("LEDGER_CONFLICT", /"1" was reverted/));
    expect(journal).toEqual(["up 1", "down 1"]);
  });

  it("applies only files if there is no store", async () => {
    const { add, startWorker, deploy } = await setUp(0);
    add("1");
    await startWorker({ store: undefined, strategy: new MemoryStrategy() });
    expect(await (await deploy()).result()).toEqual({
      status: "completed",
      applied: ["1"],
      backfills: [],
      verification: null,
    });
  });

  it("refuses bad input, from the client and by name", async () => {
    const { app, startWorker, deploy } = await setUp(0);
    await expect(deploy({ files: "1" } as never)).rejects.toMatchObject(
      refusal("INVALID_ARGUMENT", /files must be a list/),
    );
    await startWorker();
    const options = {
      workflowId: deployIdOf(app.name),
      taskQueue: app.taskQueue,
      args: [{ model: "order" }],
    };
    await expect(app.client.workflow.execute("deployWorkflow", options)).rejects.toMatchObject({
      cause: { message: expect.stringMatching(/Unknown setting "model"/) as string },
    });
  });
});

describe("deployWorkflow on a server that asks for continue-as-new early", () => {
  const createApplication = useTemporal({ dynamicConfig: { "limit.historyCount.suggestContinueAsNew": 20 } });

  it("carries its plan and its results over", async () => {
    const app = await createApplication();
    const { add, journal, migrator } = createFolder({ name: app.name, store: (await createOrders(2)).store });
    add("1", "2", "3", "4");
    await app.startWorker(migrator.config);
    const run = await app.migrations.deploy();
    expect(await run.result()).toMatchObject({
      status: "completed",
      applied: ["1", "2", "3", "4"],
      backfills: [{ migrated: 2 }],
    });
    expect(journal).toEqual(["up 1", "up 2", "up 3", "up 4"]);
    const { runId, raw } = await app.client.workflow.getHandle(run.workflowId).describe();
    expect(raw.workflowExecutionInfo?.firstRunId).not.toBe(runId);
  });
});
