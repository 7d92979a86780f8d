import { describe, expect, it, onTestFinished, vi } from "vitest";
import { z } from "zod";
import { temporalProblemOf, verdictOf } from "../../dashboard/page/verdict.js";
import { createStore, DefaultMigrator, model, UnavailableError } from "../../src/index.js";
import { MemoryStrategy } from "../../src/migrate/index.js";
import { createPostgresPlace } from "../engines/postgres/place.js";
import { startCuttingProxy } from "../engines/support/cutting-proxy.js";
import { describeWithService, serviceAddress } from "../support/services.js";
import { useTemporal } from "../support/temporal.js";
import { createShop, fail, gate } from "../workflows/shop.js";
import { HELD, reaches } from "../workflows/suite.js";
import { serve } from "./serve.js";

async function watch(...args: Parameters<typeof serve>) {
  const dashboard = await serve(...args);
  return {
    ...dashboard,
    headline: () => expect.poll(async () => verdictOf(await dashboard.state())),
    notice: () => expect.poll(async () => temporalProblemOf(await dashboard.state())?.title),
  };
}

function freezeClock() {
  vi.useFakeTimers({ toFake: ["Date"] });
  onTestFinished(() => void vi.useRealTimers());
}

describe("without Temporal, the dashboard", () => {
  it("answers during a slow count, shares it among tabs, and rests nine times as long", async () => {
    const shop = await createShop(30);
    const { migration } = shop.engine;
    let finish = () => {};
    const held = new Promise<void>((resolve) => (finish = resolve));
    const countByVersion = vi.fn<NonNullable<typeof migration.countByVersion>>(async (...args) => {
      await held;
      return migration.countByVersion!(...args);
    });
    const { state } = await serve({ store: shop.storeOf({ faults: { countByVersion } }) });
    const tenTabs = () => Promise.all(Array.from({ length: 10 }, state));
    freezeClock();
    for (const { counts } of await tenTabs()) expect(counts).toEqual({ value: null, at: null, error: null });
    vi.setSystemTime(Date.now() + 60_000);
    finish();
    for (const { counts } of await tenTabs()) expect(counts.value?.models.order?.outdated).toBe(30);
    vi.setSystemTime(Date.now() + 8 * 60_000);
    await tenTabs();
    expect(countByVersion).toHaveBeenCalledTimes(1);
    vi.setSystemTime(Date.now() + 2 * 60_000);
    await tenTabs();
    expect(countByVersion).toHaveBeenCalledTimes(2);
  });

  it("shows a run by its ranges, calls it interrupted once it is still, and cancels it", async () => {
    const store = (await createShop(30)).storeOf();
    await store.order.migrateNextPage({ partitions: 3, pageSize: 100 });
    await store.order.migrateNextPage({ pageSize: 4 });
    const { state, post, headline, notice } = await watch({ store });
    await headline().toMatchObject({ title: "Active, with no workflow" });
    await notice().toBe("Temporal is not running");
    const [run] = (await state()).runs;
    expect(run?.scope).toBe("order");
    expect(run?.stored?.ranges?.map(({ state, totals }) => `${state} ${totals?.migrated}`).sort()).toEqual([
      "done undefined",
      "waiting 0",
      "waiting 4",
    ]);
    const later = await state();
    expect(verdictOf({ ...later, now: later.now + 60_000 })).toMatchObject({
      tone: "warn",
      title: "Interrupted",
    });

    expect((await post("cancel", { scope: "order" })).status).toBe(200);
    await headline().toMatchObject({ detail: "Documents: 16 outdated. No run is active." });
  });

  it("starts while the database is down, keeps its password, and recovers", async () => {
    const store = (await createShop(0)).storeOf();
    let isDown = true;
    const open = () => (isDown ? Promise.reject(new UnavailableError("No postgres://me:hunter2@db")) : store);
    const { headline, state } = await watch({ store: open });
    await headline().toMatchObject({ tone: "bad", title: "The database is unreachable" });
    expect(JSON.stringify(await state())).not.toContain("hunter2");
    isDown = false;
    await headline().toMatchObject({ tone: "good", title: "Up to date" });
  });

  it("counts again after an outage that left a count hanging", async () => {
    const shop = await createShop(3);
    const { migration } = shop.engine;
    let isDown = true;
    const faults: Partial<typeof migration> = {
      countByVersion: (...args) => (isDown ? new Promise(() => {}) : migration.countByVersion!(...args)),
    };
    const migrator = new DefaultMigrator(shop.engine);
    migrator.getProgress = () =>
      isDown ? Promise.reject(new UnavailableError("Down.")) : Promise.resolve(null);
    const { headline } = await watch({ store: shop.storeOf({ faults, migrator }) });
    await headline().toMatchObject({ title: "The database is unreachable" });
    isDown = false;
    await headline().toMatchObject({ detail: "Documents: 3 outdated. No run is active." });
  });

  it("serves a config that has only migration files", async () => {
    const { headline } = await watch({ strategy: new MemoryStrategy() });
    await headline().toMatchObject({ title: "No models" });
  });
});

describeWithService("postgres", "on Postgres, the dashboard", () => {
  it("keeps its last view through an outage, and recovers", async () => {
    const proxy = await startCuttingProxy(serviceAddress("postgres"));
    const place = createPostgresPlace({ port: proxy.port });
    onTestFinished(() => place.destroy());
    const store = createStore(place.engine(), [model("note").schema(1, z.object({})).build()]);
    await store.note.create("a", {});
    const { headline, state } = await watch({ store });
    await headline().toMatchObject({ title: "Up to date" });
    proxy.close();
    await headline().toMatchObject({ title: "The database is unreachable" });
    expect((await state()).counts.value?.models.note?.total).toBe(1);
    await proxy.open();
    await headline().toMatchObject({ title: "Up to date" });
  });
});

describeWithService("temporal", "with Temporal, the dashboard", () => {
  const createApplication = useTemporal();

  it("says why a run waits, and keeps the database's view through an outage of Temporal", async () => {
    const app = await createApplication();
    const proxy = await startCuttingProxy(serviceAddress("temporal"));
    const store = (await createShop(300)).storeOf();
    const config = { name: app.name, store, backfill: { pageSize: 100, throttle: gate(1).throttle } };
    const { post, state, headline, notice } = await watch({
      ...config,
      temporal: { address: `127.0.0.1:${proxy.port}` },
    });
    await notice().toBe("No worker is polling");
    expect((await post("pause")).status).toBe(409);
    const { workflowId } = JSON.parse((await post("start")).body) as { workflowId: string };
    app.workflowIds.add(workflowId);
    await headline().toMatchObject({ tone: "bad", detail: expect.stringContaining("No worker is polling") });

    await app.startWorker(config);
    await headline().toEqual({ tone: "warn", title: "Waiting", detail: "Throttled: held" });
    expect((await state()).runs[0]?.workflow?.url).toBe(
      `http://localhost:8233/namespaces/default/workflows/${encodeURIComponent(workflowId)}`,
    );

    proxy.close();
    await notice().toBe("Temporal is unreachable");
    expect((await state()).runs).toMatchObject([{ workflow: null, stored: { totals: { migrated: 100 } } }]);
    await proxy.open();
    await headline().toMatchObject({ title: "Waiting" });
  });

  it("neither shows, steers nor starts what belongs to another database", async () => {
    const app = await createApplication();
    const [staging, laptop] = [await createShop(30), await createShop(20)];
    await app.startWorker({ store: staging.storeOf(), backfill: { throttle: gate().throttle } });
    const run = await app.start({ model: "order" });
    await reaches(run, HELD);
    const { post, state, headline } = await watch({
      name: app.name,
      store: laptop.storeOf(),
      temporal: { address: app.address },
    });
    await expect.poll(state).toMatchObject({
      runs: [],
      otherDatabases: [expect.stringContaining("belongs to another database")],
    });
    await headline().toMatchObject({ detail: "Documents: 20 outdated. No run is active." });

    const refusal = { status: 409, body: expect.stringContaining("another database") as string };
    for (const action of ["start", "pause", "resume", "tune", "cancel"])
      expect(await post(action, { scope: "order", tuning: { concurrency: 9 } }), action).toMatchObject(
        refusal,
      );
    expect(await post("start")).toMatchObject(refusal);
    expect(await run.progress()).toMatchObject(HELD);
    expect((await run.progress()).settings).toEqual({});
  });

  it("shows why a workflow has failed", async () => {
    const app = await createApplication();
    const store = (await createShop(300)).storeOf({ onStep: fail });
    await app.startWorker({ store });
    await expect((await app.start({ maxSkipped: 1, pageSize: 10 })).result()).rejects.toThrow();
    const { headline } = await watch({ name: app.name, store, temporal: { address: app.address } });
    await headline().toMatchObject({
      tone: "bad",
      title: "Failed",
      detail: expect.stringContaining("maxSkipped"),
    });
  });
});
