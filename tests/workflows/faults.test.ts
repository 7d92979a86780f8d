import { expect } from "vitest";
import { createActivities } from "../../activities/index.js";
import { UnavailableError } from "../../src/index.js";
import { allWorkerLogs } from "../support/temporal.js";
import { createShop, fail, gate, keysOf } from "./shop.js";
import { describeWorkflow, HELD, historiesOf, reaches, textsIn, until, waiting } from "./suite.js";

function latch() {
  let release = () => {};
  const released = new Promise<void>((resolve) => (release = resolve));
  return { released, release };
}

describeWorkflow("a run in trouble", (test) => {
  test("retries an outage, shows it, and goes on where it was paused", async (app) => {
    const shop = await createShop(1000);
    const { throttle, open } = gate(5);
    let isDown = false;
    let steps = 0;
    const store = shop.storeOf({
      onStep: () => steps++,
      faults: {
        async getOutdated(...args) {
          if (isDown) throw new UnavailableError("The database is down.");
          return shop.engine.migration.getOutdated(...args);
        },
      },
    });
    await app.startWorker({ store, backfill: { throttle } });
    const run = await app.start({ pageSize: 100 });
    await reaches(run, { ...HELD, migrated: 500 });
    await run.pause();
    await reaches(run, { state: "paused", migrated: 500 });
    expect(await store.getMigrationProgress()).toMatchObject({ running: false });
    expect(await store.order.getMigrationStatus()).toBeNull();

    isDown = true;
    open();
    await run.resume();
    const lastError = { message: "The database is down." };
    const first = await reaches(run, {
      ...waiting(/^outage: The database is down/),
      migrated: 500,
      lastError,
    });
    await until(async () =>
      expect((await run.progress()).lastError?.at).toBeGreaterThan(first.lastError!.at),
    );
    isDown = false;
    expect(await run.result()).toMatchObject({ migrated: 1000, skipped: 0, remaining: 0 });
    expect([steps, await shop.steps()]).toEqual([1000, { 1: 1000 }]);
  });

  test("calls a store function again after it has failed", async (app) => {
    const shop = await createShop(3);
    let isDown = true;
    await app.startWorker({ store: () => (isDown ? fail() : shop.storeOf()) });
    const run = await app.start();
    await reaches(run, waiting(/^outage: .*STORE_SETUP_FAILED/));
    isDown = false;
    expect(await run.result()).toMatchObject({ migrated: 3 });
  });

  test("counts nothing twice when a page's reply is lost", async (app) => {
    const shop = await createShop(20);
    const config = { store: shop.storeOf() };
    const real = createActivities(config);
    let calls = 0;
    const migrateNextPage: typeof real.migrateNextPage = async (input) => {
      const result = await real.migrateNextPage(input);
      // The first page's, and that of the page that completes the run.
      return ++calls <= 2 ? fail() : result;
    };
    await app.startWorker(config, { activities: { ...real, migrateNextPage } });
    expect(await (await app.start({ pageSize: 10 })).result()).toMatchObject({ migrated: 20, remaining: 0 });
    expect(await config.store.getMigrationHistory()).toHaveLength(1);
  });

  test("is not harmed by an attempt that wakes after its retry has finished", async (app) => {
    const shop = await createShop(10);
    const [stall, woken] = [latch(), latch()];
    // A frozen process sends no heartbeat and renews no lease.
    const frozen = shop.storeOf({
      onStep: () => stall.released,
      faults: {
        renewLock: (...args) => stall.released.then(() => shop.engine.migration.renewLock!(...args)),
      },
    });
    const store = shop.storeOf();
    const real = createActivities({ store });
    let attempts = 0;
    const migrateNextPage: typeof real.migrateNextPage = async (input) => {
      if (attempts++ > 0) return real.migrateNextPage(input);
      await frozen.migrateNextPage({ runId: input.runId, lockTtlMs: input.lockTtlMs }).finally(woken.release);
      return fail();
    };
    await app.startWorker({ store }, { activities: { ...real, migrateNextPage } });
    try {
      const run = await app.start({ lockTtlMs: 3000 });
      expect(await run.result()).toMatchObject({ migrated: 10, skipped: 0, remaining: 0 });
      expect((await run.progress()).lastError?.message).toBe("A worker stopped answering.");
      await store.order.update("k000003", { note: "edited" });
    } finally {
      stall.release();
    }
    await woken.released;
    expect(await store.order.findByKey("k000003")).toEqual({ id: "k000003", steps: 1, note: "edited" });
    expect(await shop.steps()).toEqual({ 1: 10 });
    expect(await store.getMigrationHistory()).toMatchObject([{ totals: { migrated: 10, skipped: 0 } }]);
    expect(await store.getMigrationProgress()).toBeNull();
    expect(await shop.engine.migration.loadCheckpoint("order")).toBeNull();
  });

  test("is held by a throttle that gives a reason, throws or hangs", async (app) => {
    const shop = await createShop(5);
    let check: () => string | undefined | Promise<never> = () => "replica lag ".repeat(1000);
    await app.startWorker({ store: shop.storeOf(), backfill: { throttle: () => check() } });
    const run = await app.start({ concurrency: 2 });
    const { reason } = await reaches(run, waiting(/^throttled: replica lag/));
    expect(reason?.length).toBeLessThan(350);
    check = () => Promise.reject(Object.assign(new Error("no route"), { code: "ECONNREFUSED" }));
    await reaches(run, waiting(/^throttled: The throttle check failed \(Error ECONNREFUSED\)/));
    check = () => new Promise<never>(() => {});
    await reaches(run, { ...waiting(/^throttled: The throttle check did not answer/), migrated: 0 });
    await run.pause();
    check = () => undefined;
    await run.resume();
    expect(await run.result()).toMatchObject({ migrated: 5 });
  });

  test("keeps documents, keys, cursors and foreign messages out of the history and the logs", async (app) => {
    const shop = await createShop(0);
    const MARKER = "zqMARKERqz";
    await shop.add(keysOf(30, MARKER), shop.old.order, `note ${MARKER}`);
    const leak = (fields = {}) => {
      throw Object.assign(new Error(`Failing row contains ${MARKER}`, { cause: new Error(MARKER) }), fields);
    };
    const once =
      (...faults: (() => unknown)[]) =>
      () =>
        faults.shift()?.() as undefined;
    const cursors = new Set<string>();
    const breakRead = once(
      leak,
      () => leak({ code: "UNAVAILABLE" }),
      () => leak({ name: `a ${MARKER}`, code: `b ${MARKER}` }),
    );
    const store = shop.storeOf({
      onStep: ({ id }) => id.endsWith("7") && leak(),
      migrationHooks: {
        onPageCommitted: ({ cursor }) => cursor && cursors.add(cursor),
        onDocumentSkipped: leak,
      },
      faults: {
        countByVersion: () => leak(),
        getOutdated: async (...args) => breakRead() ?? shop.engine.migration.getOutdated(...args),
      },
    });
    const breakSetUp = once(leak);
    await app.startWorker({
      store: () => breakSetUp() ?? store,
      backfill: { throttle: once(() => leak({ code: `c ${MARKER}` })) },
    });
    const run = await app.start({ pageSize: 10 });
    expect(await run.result()).toMatchObject({ migrated: 27, skipped: 3 });

    const history = textsIn(await historiesOf(app, run.workflowId)).join("\n");
    const lines = await allWorkerLogs();
    const logs = textsIn(lines.filter(({ meta }) => meta?.taskQueue === app.taskQueue)).join("\n");
    expect(cursors.size).toBeGreaterThan(0);
    for (const text of [history, logs]) {
      expect(text).toContain("Error UNAVAILABLE. Its message is withheld");
      expect(text).toContain("The throttle check failed");
      for (const secret of [MARKER, ...cursors]) expect(text).not.toContain(secret);
    }
    expect((await store.getMigrationFailures()).failures[0]?.message).toContain(MARKER);
  });

  test("keeps payloads small with 5,000 failures of 2 KB each, and the history short", async (app) => {
    const shop = await createShop(5000);
    const onStep = () => Promise.reject(new Error("x".repeat(2048)));
    await app.startWorker({ store: shop.storeOf({ onStep }) });
    const run = await app.start({ pageSize: 1000 });
    expect(await run.result()).toMatchObject({ status: "completed", skipped: 5000, remaining: 5000 });
    const histories = await historiesOf(app, run.workflowId);
    expect(Math.max(...textsIn(histories).map(({ length }) => length))).toBeLessThan(1000);
    expect(histories[0]?.events?.length).toBeLessThan(100);
  });
});
