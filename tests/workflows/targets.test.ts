import { expect } from "vitest";
import { createActivities } from "../../activities/index.js";
import { internalsOf } from "../../src/store/internals.js";
import type { AnyStore } from "../../src/store/types.js";
import type { MigrationTarget } from "../../workflows/index.js";
import { type Code, createShop, gate } from "./shop.js";
import { describeWorkflow, HELD, reaches, rejection, until, waiting } from "./suite.js";

const REFUSED = waiting(/^no worker with these models/);
const V3 = { versions: { order: 3 } };
/** Only its activities matter, and it starts far quicker without workflows. */
const ACTIVITIES_ONLY = { workflowBundle: undefined };

/** As the CLI states it. */
const fullTarget = (store: AnyStore, model?: string) => internalsOf(store).scope(model).target;

describeWorkflow("targets", (test) => {
  const others: Record<string, Code> = {
    "an older version": { versions: { order: 2, user: 1 } },
    "a newer version": { versions: { order: 2, user: 3 } },
    "other indexes": { versions: { order: 2, user: 2 }, hasIndex: true },
    "a model fewer": { versions: { order: 2 } },
    "a model more": { versions: { order: 2, user: 2, invoice: 1 } as Code["versions"] },
  };

  test("no worker with other models serves a run", async (app) => {
    const shop = await createShop(10, 10);
    const store = shop.storeOf({ versions: { order: 2, user: 2 } });
    await app.startWorker({ store }, { activities: undefined });
    const run = await app.start({ target: fullTarget(store) });
    for (const [difference, code] of Object.entries(others)) {
      const since = Date.now();
      const worker = await app.startWorker({ store: shop.storeOf(code) }, ACTIVITIES_ONLY);
      // Any signal cuts the back-off short.
      await run.resume();
      await until(async () => expect((await reaches(run, REFUSED)).lastError?.at).toBeGreaterThan(since));
      await worker.stop();
      expect([await shop.steps(), await store.getMigrationProgress()], difference).toEqual([{ 0: 10 }, null]);
    }
    await app.startWorker({ store }, ACTIVITIES_ONLY);
    await run.resume();
    expect(await run.result()).toMatchObject({ migrated: 20, remaining: 0 });
  });

  test("in a mixed fleet, only the workers with the run's models work", async (app) => {
    const shop = await createShop(60);
    let refusals = 0;
    await app.startWorker({ store: shop.storeOf() });
    for (const order of [1, 3]) {
      const config = { store: shop.storeOf({ versions: { order } }) };
      const real = createActivities(config);
      const migrateNextPage: typeof real.migrateNextPage = (input) => (
        refusals++,
        real.migrateNextPage(input)
      );
      const options = {
        ...ACTIVITIES_ONLY,
        activities: { ...real, migrateNextPage },
        maxConcurrentActivityTaskPolls: 2,
      };
      await app.startWorker(config, options);
    }
    const run = await app.start({ target: { order: 2 }, concurrency: 4, pageSize: 3 });
    expect(await run.result()).toMatchObject({ status: "completed", migrated: 60, remaining: 0 });
    expect(await shop.steps()).toEqual({ 1: 60 });
    expect(refusals).toBeGreaterThan(0);
  });

  test("a run with no target keeps that of its first worker, until a higher start supersedes it", async (app) => {
    const shop = await createShop(30);
    const old = await app.startWorker({ store: shop.storeOf(), backfill: { throttle: gate(1).throttle } });
    const first = await app.start({ pageSize: 10 });
    const { runId } = await reaches(first, { ...HELD, migrated: 10 });
    await old.stop();
    const store = shop.storeOf(V3);
    await app.startWorker({ store });
    await reaches(first, { ...REFUSED, migrated: 10 });

    const second = await app.start({ target: { order: 3 } });
    expect(second.joined).toBe(false);
    expect(await first.result()).toMatchObject({
      status: "superseded",
      runId,
      migrated: 10,
      remaining: null,
    });
    expect(await second.result()).toMatchObject({ status: "completed", migrated: 30, remaining: 0 });
    expect(await shop.steps()).toEqual({ 2: 30 });
    expect((await store.getMigrationHistory()).map(({ status }) => status)).toEqual([
      "completed",
      "superseded",
    ]);
    await expect(first.pause()).rejects.toMatchObject({ code: "NO_WORKFLOW" });
  });

  test("racing starts with a higher target supersede once, with no worker up", async (app) => {
    const shop = await createShop(5);
    const first = await app.start({ target: { order: 2 } });
    const racing = await Promise.all([1, 2, 3].map(() => app.start({ target: { order: 3 } })));
    expect(racing.filter(({ joined }) => !joined)).toHaveLength(1);
    expect(await first.result()).toMatchObject({ status: "superseded", runId: null });
    await app.startWorker({ store: shop.storeOf(V3) });
    for (const run of racing) expect(await run.result()).toMatchObject({ status: "completed", migrated: 5 });
  });

  test("a run that newer code supersedes in the database ends as superseded", async (app) => {
    const shop = await createShop(30);
    const { throttle, open } = gate(1);
    await app.startWorker({ store: shop.storeOf(), backfill: { throttle } });
    const run = await app.start({ pageSize: 10 });
    await reaches(run, HELD);
    const newer = await shop.storeOf(V3).getOrCreateMigration();
    open();
    expect(await run.result()).toMatchObject({ status: "superseded", migrated: 10 });
    expect(await shop.storeOf(V3).getMigrationProgress()).toMatchObject({
      id: newer.id,
      totals: { migrated: 0 },
    });
  });

  test("a lower or merely different target is refused, and names cancel", async (app) => {
    const shop = await createShop(0);
    const both = { versions: { order: 2, user: 2 } };
    await app.start({ target: fullTarget(shop.storeOf(both)) });
    const reindexed = fullTarget(shop.storeOf({ ...both, hasIndex: true }));
    const refused: MigrationTarget[] = [{ order: 1 }, { order: 3, user: 1 }, { invoice: 1 }, reindexed];
    for (const target of refused) {
      await expect(app.start({ target })).rejects.toMatchObject(
        rejection("TARGET_CONFLICT", /stopover cancel/),
      );
    }
    for (const target of [{ order: 2 }, undefined]) expect((await app.start({ target })).joined).toBe(true);
  });

  for (const stated of [undefined, { order: 2 }]) {
    test(`a start that joins one with ${stated ? "a partial" : "no"} target is not served by older code`, async (app) => {
      const shop = await createShop(5, 5);
      const store = shop.storeOf({ versions: { order: 2, user: 2 } });
      await app.start({ target: stated });
      const run = await app.start({ target: fullTarget(store) });
      expect(run.joined).toBe(true);
      await app.startWorker({ store: shop.storeOf({ versions: { order: 2, user: 1 } }) });
      await reaches(run, REFUSED);
      await app.startWorker({ store }, ACTIVITIES_ONLY);
      expect(await run.result()).toMatchObject({ migrated: 10, remaining: 0 });
    });
  }

  test("a cancel that no worker saw still frees the scope for other indexes", async (app) => {
    const shop = await createShop(30);
    const old = await app.startWorker({ store: shop.storeOf(), backfill: { throttle: gate(1).throttle } });
    const first = await app.start({ pageSize: 10 });
    const { runId } = await reaches(first, HELD);
    await old.stop();
    await first.cancel();

    const store = shop.storeOf({ hasIndex: true });
    const second = await app.start({ target: fullTarget(store) });
    expect(await first.result()).toMatchObject({ status: "cancelled", runId });
    await app.startWorker({ store });
    expect(await second.result()).toMatchObject({ status: "completed", migrated: 30 });
    expect((await store.getMigrationHistory())[1]).toMatchObject({ id: runId, status: "cancelled" });
  });

  test("a model that only newer workers have is waited for, and they free it on a cancel", async (app) => {
    const shop = await createShop(0, 30);
    const store = shop.storeOf({ versions: { order: 2, user: 2 } });
    const older = { store: shop.storeOf() };
    await app.startWorker(older, { activities: undefined });
    const serve = (config: Parameters<typeof app.startWorker>[0]) => app.startWorker(config, ACTIVITIES_ONLY);
    let worker = await serve({ store, backfill: { throttle: gate(1).throttle } });
    const run = await app.start({ model: "user", target: { user: 2 }, pageSize: 10 });
    await reaches(run, HELD);
    await worker.stop();
    worker = await serve(older);
    await reaches(run, REFUSED);
    await run.cancel();
    await reaches(run, waiting(/Unknown model "user"/));
    await worker.stop();
    await serve({ store });
    expect(await run.result()).toMatchObject({ status: "cancelled", migrated: 10, remaining: 20 });
    expect(await store.user.getMigrationProgress()).toBeNull();
  });
});
