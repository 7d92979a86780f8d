import { expect } from "vitest";
import { DefaultMigrator, type Migrator } from "../../src/index.js";
import type { MigrationProgress } from "../../workflows/index.js";
import { createShop, fail, gate, keysOf } from "./shop.js";
import { describeWorkflow, HELD, historiesOf, inputsOf, reaches, rejection, waiting } from "./suite.js";

const BOTH = { versions: { order: 2, user: 2 } };

describeWorkflow("a run", (test) => {
  test("starts by name from any client, with JSON, null or no input", async (app) => {
    const shop = await createShop(30, 20);
    await app.startWorker({ store: shop.storeOf(BOTH) });

    const model = await app.startByName({ model: "user", pageSize: 5 });
    expect(await model.result()).toEqual({
      status: "completed",
      runId: expect.any(String),
      migrated: 20,
      skipped: 0,
      skipReasons: {},
      remaining: 0,
    });
    expect(await model.query("progress")).toMatchObject({ state: "completed", model: "user", pages: 4 });
    expect(await shop.steps()).toEqual({ 0: 30 });

    expect(await (await app.startByName()).result()).toMatchObject({ status: "completed", migrated: 30 });
    expect(await (await app.startByName(null, { stray: 1 })).result()).toMatchObject({
      migrated: 0,
      remaining: 0,
    });
    expect([await shop.steps(), await shop.steps("user")]).toEqual([{ 1: 30 }, { 1: 20 }]);
  });

  test("reports its progress over the whole store", async (app) => {
    const shop = await createShop(20, 30);
    const { throttle, open } = gate(3);
    const store = shop.storeOf({ ...BOTH, onStep: ({ id, note }) => id === "bad" && !note && fail() });
    await shop.add(["bad"], shop.old.user);
    await app.startWorker({ store, backfill: { throttle } });
    const run = await app.start({ pageSize: 10 });

    const skipReasons = { migration_error: 1 };
    expect(await reaches(run, { ...HELD, total: expect.any(Number) })).toEqual({
      ...HELD,
      runId: (await store.getMigrationProgress())?.id,
      model: "user",
      total: expect.any(Number),
      migrated: 29,
      skipped: 1,
      skipReasons,
      pages: 3,
      docsPerSecond: 0,
      etaSeconds: null,
      progressByModel: {
        order: { migrated: 20, skipped: 0, pages: 2, skipReasons: {} },
        user: { migrated: 9, skipped: 1, pages: 1, skipReasons },
      },
      lastPageAt: expect.any(Number),
      lastError: null,
      settings: { pageSize: 10 },
    } satisfies Record<keyof MigrationProgress, unknown>);

    open();
    expect(await run.result()).toMatchObject({ migrated: 50, skipped: 1, skipReasons, remaining: 1 });
    expect(await run.progress()).toMatchObject({ state: "completed", migrated: 50, pages: 6, etaSeconds: 0 });
  });

  test("takes what the start leaves out from the worker's config", async (app) => {
    const shop = await createShop(30);
    const backfill = { pageSize: 5, concurrency: 3, lockTtlMs: 20_000, maxSkipped: 9, maxDocsPerSecond: 1e6 };
    await app.startWorker({ store: shop.storeOf(), backfill });
    const run = await app.start({ concurrency: 1, maxDocsPerSecond: null });
    await run.result();
    expect(await run.progress()).toMatchObject({
      pages: 6,
      settings: { ...backfill, concurrency: 1, maxDocsPerSecond: null },
    });
  });

  test("fails at once on bad input or an unknown model, and changes nothing", async (app) => {
    const shop = await createShop(3);
    const store = shop.storeOf();
    await app.startWorker({ store });
    const refusals: [unknown, RegExp][] = [
      [{ concurency: 2 }, /Unknown setting "concurency"/],
      [{ concurrency: 0 }, /concurrency must be a whole number from 1 to 64/],
      [{ target: { order: "2" } }, /target must be/],
      [{ model: "order", target: { user: 2 } }, /only that model/],
      ["order", /Expected an object/],
      [{ model: "ordre" }, /Unknown model "ordre".*"order"/],
    ];
    for (const [input, message] of refusals) {
      await expect((await app.startByName(input)).result()).rejects.toMatchObject({
        cause: { type: "InvalidInput", message: expect.stringMatching(message) },
      });
      await expect(app.start(input as never).then((run) => run.result())).rejects.toMatchObject(
        rejection("INVALID_ARGUMENT", message),
      );
    }
    expect(await shop.steps()).toEqual({ 0: 3 });
    expect([await store.getMigrationProgress(), await store.getMigrationHistory()]).toEqual([null, []]);
  });

  for (const model of ["order", undefined]) {
    test(`of ${model ?? "the store"} waits out a run of the other scope`, async (app) => {
      const shop = await createShop(10, 10);
      const store = shop.storeOf(BOTH);
      const other = model ? store : store.user;
      await other.getOrCreateMigration();
      await app.startWorker({ store });
      const run = await app.start({ model });
      await reaches(run, { ...waiting(/^busy: .*would overlap/), runId: null });
      await other.cancelMigration();
      expect(await run.result()).toMatchObject({ migrated: model ? 10 : 20, remaining: 0 });
    });
  }

  test("waits while someone else holds the lease", async (app) => {
    const shop = await createShop(10);
    const lock = await shop.engine.migration.acquireLock("order");
    await app.startWorker({ store: shop.storeOf() });
    const run = await app.start({ lockTtlMs: 600_000 });
    await reaches(run, { ...waiting(/^busy: .*lease/), migrated: 0, lastError: null });
    await shop.engine.migration.releaseLock(lock!);
    expect(await run.result()).toMatchObject({ migrated: 10 });
  });

  test("sweeps up what old code writes behind it", async (app) => {
    const shop = await createShop(20);
    const store = shop.storeOf({ onStep: ({ id }) => id === "k000015" && shop.add(keysOf(3, "a")) });
    await app.startWorker({ store });
    expect(await (await app.start({ pageSize: 5 })).result()).toMatchObject({ migrated: 23, remaining: 0 });
    expect(await shop.steps()).toEqual({ 1: 23 });
  });

  test("sweeps at most three times, and counts what remains", async (app) => {
    const shop = await createShop(1);
    let next = 9;
    await app.startWorker({ store: shop.storeOf({ onStep: () => shop.add([`a${next--}`]) }) });
    expect(await (await app.start()).result()).toMatchObject({
      status: "completed",
      migrated: 4,
      remaining: 1,
    });
  });

  test("fails past maxSkipped, and a later start resumes with a new allowance", async (app) => {
    const shop = await createShop(50);
    const store = shop.storeOf({ onStep: ({ id }) => id.endsWith("5") && fail() });
    await app.startWorker({ store });
    const first = await app.start({ pageSize: 10, maxSkipped: 2 });
    await expect(first.result()).rejects.toMatchObject(rejection("TOO_MANY_SKIPPED", /^3 documents failed/));
    const { runId } = await reaches(first, { state: "failed", migrated: 27, skipped: 3 });

    const second = await app.start({ pageSize: 10, maxSkipped: 2 });
    expect(await second.result()).toMatchObject({ runId, migrated: 45, skipped: 5, remaining: 5 });
  });

  test("does not hold concurrent writes against maxSkipped", async (app) => {
    const shop = await createShop(4);
    let edits = 0;
    const store = shop.storeOf({
      onStep: ({ id }) => id === "k000001" && shop.old.order.update(id, { note: `edit ${++edits}` }),
    });
    await app.startWorker({ store });
    expect(await (await app.start({ maxSkipped: 0 })).result()).toMatchObject({
      migrated: 3,
      skipReasons: { concurrent_write: 1 },
      remaining: 1,
    });
    expect(await shop.old.order.findByKey("k000001")).toMatchObject({ note: `edit ${edits}` });
  });

  for (const [fault, countByVersion] of Object.entries({
    hangs: () => new Promise<never>(() => {}),
    throws: fail,
  })) {
    test(`completes with an unknown total if counting ${fault}`, async (app) => {
      const shop = await createShop(30);
      await app.startWorker({ store: shop.storeOf({ faults: { countByVersion } }) });
      const run = await app.start({ pageSize: 10 });
      expect(await run.result()).toMatchObject({ status: "completed", migrated: 30, remaining: 0 });
      expect(await run.progress()).toMatchObject({ total: null });
    });
  }

  test("drives a custom migrator with one loop, and gets its totals right", async (app) => {
    const shop = await createShop(25, 15);
    const inner = new DefaultMigrator(shop.engine);
    const migrator: Migrator = {
      getOrCreateRun: (...args) => inner.getOrCreateRun(...args),
      migrateNextPage: (...args) => inner.migrateNextPage(...args),
      getProgress: (scope) => inner.getProgress(scope),
    };
    const onStep = ({ id }: { id: string }) => id === "k000014" && fail();
    await app.startWorker({ store: shop.storeOf({ ...BOTH, migrator, onStep }) });
    const run = await app.start({ concurrency: 4, pageSize: 10 });

    expect(await run.result()).toMatchObject({
      migrated: 38,
      skipReasons: { migration_error: 2 },
      remaining: 2,
    });
    expect((await run.progress()).progressByModel).toMatchObject({
      order: { migrated: 24, skipped: 1, pages: 3 },
      user: { migrated: 14, skipped: 1, pages: 2 },
    });
    const pages = inputsOf(await historiesOf(app, run.workflowId), "migrateNextPage");
    expect(pages).toMatchObject(Array.from({ length: 5 }, () => ({ concurrency: 1 })));
  });
});
