import { expect } from "vitest";
import { deployIdOf, workflowIdOf } from "../../workflows/messages.js";
import { gate } from "../workflows/shop.js";
import { describeWorkflow, HELD, reaches, rejection, waiting } from "../workflows/suite.js";
import { createReleases, newOrder } from "./orders.js";

/** Eleven orders at version 3, of which version 1 cannot hold one. */
async function released() {
  const releases = createReleases();
  const orders = Array.from({ length: 11 }, (_, n) => newOrder(`k${n}`, n === 0 ? "USD" : "EUR"));
  await releases.v3().order.batchSet(orders.map((data) => ({ key: data.code, data })));
  return releases;
}

describeWorkflow("a downward workflow", (test) => {
  test("counts by its direction, and yields to no start with another", async (app) => {
    const { v1, v3 } = await released();
    const { throttle, open } = gate();
    await app.startWorker({ store: v3(1), backfill: { throttle } });
    const input = { down: true, target: { order: 1 } };
    const run = await app.start({ ...input, concurrency: 2, pageSize: 4 });
    await reaches(run, { ...HELD, down: true, total: 11 });
    for (const other of [
      {},
      { target: { order: 1 } },
      { target: { order: 3 } },
      { ...input, allowLoss: true },
    ])
      await expect(app.start(other)).rejects.toMatchObject(rejection("TARGET_CONFLICT", /down.*cancel/));
    expect((await app.start(input)).joined).toBe(true);
    open();
    expect(await run.result()).toMatchObject({
      migrated: 10,
      skipReasons: { lossy_revert: 1 },
      remaining: 1,
    });

    const lossy = await app.start({ ...input, allowLoss: true });
    expect(await lossy.result()).toMatchObject({ status: "completed", migrated: 1, remaining: 0 });
    expect((await v1.order.query({ index: "byCode" })).documents).toHaveLength(11);
  });

  test("waits for a worker that can go down", async (app) => {
    const { v1, v3 } = await released();
    const old = await app.startWorker({ store: v1 });
    // Version 1 is the old code's target too.
    const run = await app.start({ down: true, allowLoss: true, target: { order: 1 } });
    await reaches(run, { ...waiting(/^no worker with these models.*writeVersion/), runId: null });
    await old.stop();
    await app.startWorker({ store: v3(1) });
    expect(await run.result()).toMatchObject({ status: "completed", migrated: 11, remaining: 0 });
  });

  test("is not ended by a deploy, which itself lowers nothing", async (app) => {
    const { v3, versionOf } = await released();
    const { throttle, open } = gate();
    app.workflowIds.add(deployIdOf(app.name)).add(workflowIdOf(app.name, undefined));
    await app.startWorker({ name: app.name, store: v3(1), backfill: { throttle } });
    const run = await app.start({ down: true });
    await reaches(run, HELD);
    await expect((await app.migrations.deploy()).result()).rejects.toMatchObject(
      rejection("TARGET_CONFLICT", /goes down.*cancel/),
    );
    await run.cancel();
    expect(await run.result()).toMatchObject({ status: "cancelled", remaining: 11 });
    open();
    expect(await (await app.migrations.deploy()).result()).toMatchObject({ status: "completed" });
    expect(await versionOf("k1")).toBe(3);
  });

  test("does not take over an upward workflow, even before a worker has seen it", async (app) => {
    await app.start({ target: { order: 1 } });
    await expect(app.start({ down: true, target: { order: 2 } })).rejects.toMatchObject(
      rejection("TARGET_CONFLICT", /goes up.*cancel/),
    );
    await expect(app.start({ allowLoss: true })).rejects.toMatchObject(rejection("INVALID_ARGUMENT", /down/));
  });
});
