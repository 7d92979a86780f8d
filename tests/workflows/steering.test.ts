import { expect } from "vitest";
import { createActivities } from "../../activities/index.js";
import { createShop, gate } from "./shop.js";
import { describeWorkflow, HELD, reaches, rejection, until, waiting } from "./suite.js";

describeWorkflow("steering", (test) => {
  test("racing starts share one workflow, which attach finds", async (app) => {
    const shop = await createShop(20);
    await expect(app.migrations.attach().progress()).rejects.toMatchObject(
      rejection("NO_WORKFLOW", /start one/),
    );
    const runs = await Promise.all(Array.from({ length: 6 }, () => app.start({ target: { order: 2 } })));
    expect(runs.filter(({ joined }) => !joined)).toHaveLength(1);
    expect(new Set(runs.map(({ workflowId }) => workflowId))).toEqual(
      new Set([`stopover:${app.name}:store`]),
    );
    await expect(app.migrations.attach({ model: "order" }).pause()).rejects.toMatchObject({
      code: "NO_WORKFLOW",
    });

    await app.startWorker({ store: shop.storeOf() });
    const result = await app.migrations.attach().result();
    expect(result).toMatchObject({ status: "completed", migrated: 20 });
    for (const run of runs) expect(await run.result()).toEqual(result);
    await expect(runs[0]!.resume()).rejects.toMatchObject(rejection("NO_WORKFLOW", /has ended/));
    await runs[0]!.cancel();
  });

  test("takes progress, pause, tune and resume, in order, with no worker up", async (app) => {
    const shop = await createShop(20);
    const config = { store: shop.storeOf() };
    const run = await app.start({ pageSize: 2 });
    expect(await run.progress()).toMatchObject({
      ...waiting(/no worker is polling/),
      migrated: 0,
      total: null,
    });
    await run.pause();
    await run.resume();
    await run.pause();
    await run.tune({ pageSize: 5 });

    const worker = await app.startWorker(config);
    await reaches(run, { state: "paused", settings: { pageSize: 5 } });
    await worker.stop();
    expect(await run.progress()).toMatchObject({ state: "paused", migrated: 0 });
    await run.resume();
    await app.startWorker(config);
    await run.result();
    expect(await run.progress()).toMatchObject({ state: "completed", migrated: 20, pages: 4 });
  });

  test("takes a cancel with no worker up", async (app) => {
    const shop = await createShop(20);
    const store = shop.storeOf();
    const run = await app.start();
    await run.cancel();
    await app.startWorker({ store });
    expect(await run.result()).toMatchObject({ status: "cancelled", migrated: 0, remaining: 20 });
    expect(await store.getMigrationProgress()).toBeNull();
  });

  test("a cancel that no worker saw ends an earlier run, and spares a later one", async (app) => {
    const shop = await createShop(30, 30);
    const store = shop.storeOf({ versions: { order: 2, user: 2 } });
    const earlier = await store.user.migrateNextPage({ pageSize: 10 });
    const runs = [await app.start({ model: "user" }), await app.start({ model: "order" })];
    for (const run of runs) await run.cancel();
    const later = await store.order.migrateNextPage({ pageSize: 10 });
    await app.startWorker({ store });
    for (const run of runs) expect(await run.result()).toMatchObject({ status: "cancelled" });
    expect(await store.getMigrationHistory()).toMatchObject([
      { id: earlier.progress?.id, status: "cancelled" },
    ]);
    expect(await store.order.getMigrationProgress()).toMatchObject({ id: later.progress?.id });
  });

  test("a start that carries out an unseen cancel resumes a run that began after it", async (app) => {
    const shop = await createShop(30);
    const store = shop.storeOf();
    await (await app.start()).cancel();
    const { progress } = await store.migrateNextPage({ pageSize: 10 });
    const second = await app.start();
    await app.startWorker({ store });
    expect(await second.result()).toMatchObject({ status: "completed", runId: progress?.id, migrated: 30 });
  });

  test("does not take a worker that is slow to answer for a missing one", async (app) => {
    const run = await app.start();
    // It takes the workflow's task, as a worker would, and never answers.
    const { client } = app;
    await client.withDeadline(Date.now() + 70_000, () =>
      client.workflowService.pollWorkflowTaskQueue({
        namespace: client.options.namespace,
        taskQueue: { name: app.taskQueue },
        identity: "slow",
      }),
    );
    expect(await run.progress()).toMatchObject(waiting(/^no answer from the workers .* busy/));
  });

  test("is pausing until the page in hand has ended", async (app) => {
    const shop = await createShop(20);
    let finishStep: ((value?: unknown) => void) | undefined;
    const onStep = ({ id }: { id: string }) =>
      id === "k000000" && new Promise((resolve) => (finishStep = resolve));
    await app.startWorker({ store: shop.storeOf({ onStep }) });
    const run = await app.start({ pageSize: 10 });
    await until(() => expect(finishStep).toBeDefined());
    await run.pause();
    await reaches(run, { state: "pausing", migrated: 0 });
    finishStep?.();
    await reaches(run, { state: "paused", migrated: 10 });
    await run.cancel();
    expect(await run.result()).toMatchObject({ status: "cancelled", migrated: 10, remaining: 10 });
  });

  test("frees the scope on the signal cancel, on Temporal's own, and when the database cancels", async (app) => {
    const shop = await createShop(40);
    const store = shop.storeOf();
    const { throttle, open } = gate();
    await app.startWorker({ store, backfill: { throttle } });
    const handle = app.client.workflow.getHandle(app.migrations.attach().workflowId);
    const ways = [
      () => handle.signal("cancel"),
      () => handle.cancel(),
      () => store.cancelMigration().then(() => open(1)),
    ];
    for (const [round, cancel] of ways.entries()) {
      open(1);
      const run = await app.start({ pageSize: 10 });
      const { runId } = await reaches(run, HELD);
      await cancel();
      expect(await run.result()).toMatchObject({
        status: "cancelled",
        runId,
        migrated: 10,
        remaining: 30 - round * 10,
      });
      expect(await run.progress()).toMatchObject({ state: "cancelled" });
      expect(await store.getMigrationProgress()).toBeNull();
    }
  });

  test("a start right after a cancel gets a workflow of its own", async (app) => {
    const shop = await createShop(30);
    const { throttle, open } = gate(1);
    await app.startWorker({ store: shop.storeOf(), backfill: { throttle } });
    const first = await app.start({ pageSize: 10 });
    const { runId } = await reaches(first, HELD);
    await first.cancel();
    const second = await app.start();
    expect(second.joined).toBe(false);
    await first.cancel();
    open();
    expect(await first.result()).toMatchObject({ status: "cancelled", runId });
    expect(await second.result()).toMatchObject({ status: "completed", migrated: 20, remaining: 0 });
  });

  test("a start does not join a workflow that is stuck in carrying out the signal cancel", async (app) => {
    const shop = await createShop(5);
    const { throttle, open } = gate();
    const config = { store: shop.storeOf(), backfill: { throttle } };
    const real = createActivities(config);
    let isDown = true;
    const finishMigration: typeof real.finishMigration = (input) =>
      isDown ? Promise.reject(new Error("down")) : real.finishMigration(input);
    await app.startWorker(config, { activities: { ...real, finishMigration } });
    const first = await app.start();
    await reaches(first, HELD);
    await app.client.workflow.getHandle(first.workflowId).signal("cancel");
    await reaches(first, waiting(/^outage/));
    const second = await app.start();
    isDown = false;
    open();
    expect(await first.result()).toMatchObject({ status: "cancelled" });
    expect(await second.result()).toMatchObject({ status: "completed", migrated: 5 });
  });

  test("a new start resumes the run after a terminate", async (app) => {
    const shop = await createShop(30);
    const { throttle, open } = gate(1);
    await app.startWorker({ store: shop.storeOf(), backfill: { throttle } });
    const first = await app.start({ pageSize: 10 });
    const { runId } = await reaches(first, HELD);
    await app.client.workflow.getHandle(first.workflowId).terminate();
    await expect(first.result()).rejects.toMatchObject(rejection("MIGRATION_FAILED", /Start it again/));
    expect(await first.progress()).toMatchObject({ state: "failed", migrated: 10 });
    const second = await app.start();
    await reaches(second, { runId, migrated: 10, total: 30 });
    open();
    expect(await second.result()).toMatchObject({ runId, migrated: 30, remaining: 0 });
  });

  test("refuses a bad tune, and ignores a bad raw signal", async (app) => {
    const shop = await createShop(20);
    const { throttle, open } = gate();
    await app.startWorker({ store: shop.storeOf(), backfill: { throttle } });
    const run = await app.start({ pageSize: 10 });
    const handle = app.client.workflow.getHandle(run.workflowId);
    const tunings = [
      { concurrency: 0 },
      { pageSize: -1 },
      { maxDocsPerSecond: 0 },
      { concurrency: 1e9, pageSize: 1 },
    ];
    for (const bad of [...tunings, { maxSkipped: 1 }, { concurrency: null }, "fast", null, undefined, [4]]) {
      await expect(run.tune(bad as never)).rejects.toMatchObject({ code: "INVALID_ARGUMENT" });
      await handle.signal("tune", bad);
    }
    for (const name of ["stop", "constructor", "supersede", "requireTarget", "tune"])
      await handle.signal(name);
    await handle.signal("requireTarget", { order: -1 });
    open();
    expect(await run.result()).toMatchObject({ status: "completed", migrated: 20 });
    expect((await run.progress()).settings).toEqual({ pageSize: 10 });
  });

  test("works on as many ranges as tune asks for, on a large model", async (app) => {
    const shop = await createShop(16_000);
    const held: (() => void)[] = [];
    let isHolding = true;
    // Called with the range's lease held.
    const onPageClaimed = () => isHolding && new Promise<void>((resolve) => held.push(resolve));
    const releaseAll = () => held.splice(0).forEach((release) => release());
    await app.startWorker({ store: shop.storeOf({ migrationHooks: { onPageClaimed } }) });
    try {
      const run = await app.start({ pageSize: 10, concurrency: 1 });
      await until(() => expect(held).toHaveLength(1));
      await run.tune({ concurrency: 3 });
      await until(() => expect(held).toHaveLength(3));

      await run.tune({ concurrency: 1 });
      await reaches(run, { settings: { concurrency: 1 } });
      for (const migrated of [30, 40, 50]) {
        releaseAll();
        await reaches(run, { state: "running", migrated });
        await until(() => expect(held).toHaveLength(1));
      }

      await run.tune({ concurrency: 3, pageSize: null });
      isHolding = false;
      releaseAll();
      expect(await run.result()).toMatchObject({ migrated: 16_000, skipped: 0, remaining: 0 });
      expect(await shop.steps()).toEqual({ 1: 16_000 });
    } finally {
      isHolding = false;
      releaseAll();
    }
  });

  test("stays below maxDocsPerSecond across workers", async (app) => {
    const shop = await createShop(200);
    await app.startWorker({ store: shop.storeOf() });
    await app.startWorker({ store: shop.storeOf() }, { workflowBundle: undefined });
    const startedAt = Date.now();
    const run = await app.start({ maxDocsPerSecond: 40, concurrency: 4 });
    expect(await run.result()).toMatchObject({ migrated: 200 });
    // One second's worth may come early.
    expect(Date.now() - startedAt).toBeGreaterThanOrEqual(((200 - 40) / 40) * 1000);
  });
});
