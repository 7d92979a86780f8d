import { setTimeout as sleep } from "node:timers/promises";
import { expect } from "vitest";
import { createShop, fail, gate } from "./shop.js";
import { describeWorkflow, HELD, historiesOf, reaches, textsIn, until } from "./suite.js";

/** A hundredth of the server's default, so that a hundred pages stand for ten thousand. */
const SUGGESTED_AT = 40;

describeWorkflow(
  "continue-as-new",
  (test) => {
    test("carries the totals through one-document pages, a long throttle and a worker's restart", async (app) => {
      const shop = await createShop(60);
      const { throttle, open } = gate(30);
      const config = {
        store: shop.storeOf({ onStep: ({ id }) => id === "k000002" && fail() }),
        backfill: { throttle },
      };
      const worker = await app.startWorker(config);
      const run = await app.start({ pageSize: 1, concurrency: 2, maxSkipped: 1 });
      const held = await reaches(run, { ...HELD, pages: 30 });
      const runsBefore = (await historiesOf(app, run.workflowId)).length;
      await until(async () =>
        expect((await historiesOf(app, run.workflowId)).length).toBeGreaterThan(runsBefore + 1),
      );
      await worker.stop();
      expect(await app.migrations.attach().progress()).toMatchObject({
        runId: held.runId,
        migrated: 29,
        skipped: 1,
      });

      await app.startWorker(config);
      await reaches(run, { ...HELD, runId: held.runId, migrated: 29, skipped: 1, total: held.total });
      open();
      expect(await run.result()).toMatchObject({ runId: held.runId, migrated: 59, skipped: 1, remaining: 1 });

      const histories = await historiesOf(app, run.workflowId);
      expect(histories.length).toBeGreaterThan(5);
      for (const { events } of histories) expect(events?.length).toBeLessThan(SUGGESTED_AT + 40);
      expect(Math.max(...textsIn(histories).map(({ length }) => length))).toBeLessThan(2500);
      const { memo } = await app.client.workflow.getHandle(run.workflowId).describe();
      expect(memo).toMatchObject({ target: { order: { version: 2 } }, progress: { state: "completed" } });
    });

    test("obeys 50 signals that arrive at random moments around it", async (app) => {
      const shop = await createShop(3000);
      const store = shop.storeOf();
      await app.startWorker({ store });
      const run = await app.start({ pageSize: 1 });
      const migratedInDatabase = async () => (await store.getMigrationProgress())?.totals.migrated ?? 0;
      let seed = 7;
      const atRandom = () => sleep((seed = (seed * 16807) % 2147483647) % 120);

      for (let round = 0; round < 17; round++) {
        await atRandom();
        await run.pause();
        const { migrated } = await reaches(run, { state: "paused" });
        const settings = { pageSize: 1 + (round % 3), concurrency: 1 + (round % 2) };
        await atRandom();
        await run.tune(settings);
        expect(await reaches(run, { settings })).toMatchObject({ state: "paused", migrated });
        expect(await migratedInDatabase()).toBe(migrated);
        await run.resume();
        await until(async () => expect(await migratedInDatabase()).toBeGreaterThan(migrated));
      }
      await run.tune({ pageSize: null });
      expect(await run.result()).toMatchObject({ migrated: 3000, remaining: 0 });
      expect((await historiesOf(app, run.workflowId)).length).toBeGreaterThan(8);
    });

    test("keeps a pause, and lets a later run be cancelled or superseded", async (app) => {
      const shop = await createShop(5);
      await app.startWorker({ store: shop.storeOf(), backfill: { throttle: gate().throttle } });
      for (const status of ["cancelled", "superseded"]) {
        const run = await app.start({ target: { order: 2 } });
        await reaches(run, HELD);
        await run.pause();
        await until(async () => {
          await run.tune({ concurrency: 2 });
          expect((await historiesOf(app, run.workflowId)).length).toBeGreaterThan(2);
        });
        await reaches(run, { state: "paused" });
        await (status === "cancelled" ? run.cancel() : app.start({ target: { order: 3 } }));
        expect(await run.result()).toMatchObject({ status, runId: expect.any(String), migrated: 0 });
      }
    });

    test("counts maxSkipped from the start, not from the latest run", async (app) => {
      const shop = await createShop(40);
      await app.startWorker({ store: shop.storeOf({ onStep: ({ id }) => id.endsWith("0") && fail() }) });
      const run = await app.start({ pageSize: 1, maxSkipped: 2 });
      await expect(run.result()).rejects.toMatchObject({ code: "TOO_MANY_SKIPPED" });
      expect(await run.progress()).toMatchObject({ state: "failed", migrated: 18, skipped: 3 });
      expect((await historiesOf(app, run.workflowId)).length).toBeGreaterThan(1);
    });
  },
  { dynamicConfig: { "limit.historyCount.suggestContinueAsNew": SUGGESTED_AT } },
);
