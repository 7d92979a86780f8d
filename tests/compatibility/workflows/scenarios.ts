// What the recorded workflows go through. Only the recorder runs this: the tests replay what it left.
import { expect } from "vitest";
import type { MigrationInput } from "../../../client/index.js";
import { memoryEngine } from "../../../src/engines/memory/index.js";
import { UnavailableError } from "../../../src/index.js";
import { MemoryStrategy } from "../../../src/migrate/index.js";
import { createFolder, createGate } from "../../migrate/folder.js";
import { createOrders } from "../../migrate/orders.js";
import type { Application } from "../../support/temporal.js";
import { createShop, fail, gate } from "../../workflows/shop.js";
import { HELD, historiesOf, reaches, until, waiting } from "../../workflows/suite.js";
import { releasesOn } from "../stores/rollback.js";

interface Scenario {
  /** The server suggests continue-as-new early. */
  hasShortHistories?: boolean;
  /** `keep` takes the histories of a workflow that has ended. */
  run(app: Application, keep: (run: { workflowId: string }) => Promise<void>): Promise<void>;
}

/** Each takes at least six events, so this many pass the workflows' own limit of 2,000. */
const MANY_ACTIVITIES = 350;

export const SCENARIOS: Record<string, Scenario> = {
  "backfill-steered": {
    async run(app, keep) {
      const shop = await createShop(40, 10);
      const { throttle, open } = gate(5);
      const store = shop.storeOf({
        versions: { order: 2, user: 2 },
        onStep: ({ id }) => id === "k000012" && fail(),
      });
      await app.startWorker({ store, backfill: { throttle } });
      const run = await app.start({ concurrency: 3, pageSize: 3 });
      await reaches(run, HELD);
      await run.pause();
      await reaches(run, { state: "paused" });
      const handle = app.client.workflow.getHandle(run.workflowId);
      await handle.signal("tune", { concurrency: -1 });
      await handle.signal("unknown");
      // A limit that takes timers, and one that the pages wait out themselves.
      await run.tune({ concurrency: 2, maxDocsPerSecond: 0.5 });
      const { pages } = await run.progress();
      open();
      await run.resume();
      await until(async () => expect((await run.progress()).pages).toBeGreaterThan(pages + 2));
      await run.tune({ concurrency: 5, maxDocsPerSecond: 8 });
      expect(await run.result()).toMatchObject({ status: "completed", migrated: 49, remaining: 1 });
      await keep(run);
    },
  },

  "backfill-large-with-defaults": {
    async run(app, keep) {
      await app.startWorker({ store: (await createShop(12_000)).storeOf() });
      const run = await app.start();
      expect(await run.result()).toMatchObject({ status: "completed", migrated: 12_000 });
      await keep(run);
    },
  },

  "backfill-waiting": {
    async run(app, keep) {
      const shop = await createShop(6);
      const { migration } = shop.engine;
      const run = await app.start();
      // It joins before any worker has seen the workflow, and so states the target by a signal.
      await app.start({ target: { order: 2 } });
      const stale = await app.startWorker({ store: shop.storeOf({ versions: { order: 1 } }) });
      await reaches(run, waiting(/^no worker with these models/));
      await stale.stop();

      let isDown = true;
      const counting = createGate();
      const store = shop.storeOf({
        faults: {
          countByVersion: (...args) => counting.hook().then(() => migration.countByVersion(...args)),
          async getOutdated(...args) {
            if (isDown) throw new UnavailableError("The database is down.");
            return migration.getOutdated(...args);
          },
        },
      });
      await store.order.getOrCreateMigration();
      await app.startWorker({ store });
      await reaches(run, waiting(/^busy/));
      await store.order.cancelMigration();
      await reaches(run, waiting(/^outage/));
      isDown = false;
      await reaches(run, { migrated: 6 });
      counting.open();
      expect(await run.result()).toMatchObject({ status: "completed", migrated: 6 });
      await keep(run);
    },
  },

  "backfill-stopped": {
    async run(app, keep) {
      const config = { store: (await createShop(6)).storeOf(), backfill: { throttle: gate().throttle } };
      const worker = await app.startWorker(config);
      const hold = async (input: MigrationInput = { target: { order: 2 } }) => {
        const run = await app.start(input);
        await reaches(run, HELD);
        return { run, handle: app.client.workflow.getHandle(run.workflowId) };
      };
      for (const way of ["signal", "cancel", "supersede"]) {
        const { run, handle } = await hold();
        if (way === "signal") await handle.signal("cancel");
        else if (way === "cancel") await handle.cancel();
        else await handle.signal("supersede", (await handle.describe()).runId);
        expect((await run.result()).status).toBe(way === "supersede" ? "superseded" : "cancelled");
        await keep(run);
      }

      // With no worker to see the cancel, the next start terminates that workflow and ends its run.
      const abandoned = await hold();
      await worker.stop();
      await abandoned.run.cancel();
      const next = await app.start({ target: { order: 2 } });
      await app.startWorker({ store: config.store });
      expect(await next.result()).toMatchObject({ status: "completed", migrated: 6 });
      expect(await config.store.getMigrationHistory()).toMatchObject([{}, { status: "cancelled" }, {}, {}]);
      await keep(next);
    },
  },

  "backfill-failed": {
    async run(app, keep) {
      await app.startWorker({ store: (await createShop(6)).storeOf({ onStep: fail }) });
      const run = await app.start({ maxSkipped: 2, pageSize: 2 });
      await expect(run.result()).rejects.toMatchObject({ code: "TOO_MANY_SKIPPED" });
      await keep(run);
      for (const input of [{ model: "unknown" }, { concurrency: 0 }]) {
        const refused = await app.startByName(input);
        await expect(refused.result()).rejects.toMatchObject({ cause: { type: "InvalidInput" } });
        await keep(refused);
      }
    },
  },

  "backfill-down": {
    async run(app, keep) {
      const { fill, pinned } = releasesOn(memoryEngine());
      await fill();
      await app.startWorker({ store: pinned });
      const careful = await app.start({ down: true, pageSize: 2 });
      expect(await careful.result()).toMatchObject({ migrated: 5, skipReasons: { lossy_revert: 1 } });
      await keep(careful);
      const lossy = await app.start({ down: true, allowLoss: true });
      expect(await lossy.result()).toMatchObject({ status: "completed", migrated: 1, remaining: 0 });
      await keep(lossy);
    },
  },

  "backfill-continued": {
    hasShortHistories: true,
    async run(app, keep) {
      const { throttle, open } = gate(6);
      await app.startWorker({ store: (await createShop(16)).storeOf(), backfill: { throttle } });
      const run = await app.start({ concurrency: 2, pageSize: 1, maxDocsPerSecond: 20 });
      await reaches(run, HELD);
      await run.pause();
      await reaches(run, { state: "paused" });
      const { length } = await historiesOf(app, run.workflowId);
      await until(async () => {
        await run.tune({ concurrency: 3 });
        expect((await historiesOf(app, run.workflowId)).length).toBeGreaterThan(length);
      });
      open();
      await run.resume();
      expect(await run.result()).toMatchObject({ status: "completed", migrated: 16 });
      await keep(run);
    },
  },

  "backfill-long": {
    async run(app, keep) {
      await app.startWorker({ store: (await createShop(MANY_ACTIVITIES)).storeOf() });
      const run = await app.start({ pageSize: 1 });
      expect(await run.result()).toMatchObject({ status: "completed", migrated: MANY_ACTIVITIES });
      await keep(run);
    },
  },

  "deploy-completed": {
    async run(app, keep) {
      const { old, store } = await createOrders(3);
      const { add, write, script, hooks, open } = createFolder({ name: app.name, store });
      add("1", "3");
      write({ "2.mjs": script("2", "export const requires = { order: 2 };") });
      const stale = await app.startWorker(open({ store: old }).config);
      const run = await app.migrations.deploy({ files: ["1", "2", "3"], target: { order: 2 } });
      await until(async () => expect((await run.progress()).reason).toMatch(/needs order v2/));
      await stale.stop();
      const slow = createGate();
      hooks["up 3"] = slow.hook;
      await app.startWorker(open().config);
      await slow.reached;
      slow.open();
      expect(await run.result()).toMatchObject({ status: "completed", backfills: [{ migrated: 3 }, {}] });
      await keep(run);
    },
  },

  "deploy-ended-early": {
    async run(app, keep) {
      const { old, store } = await createOrders(1);
      await old.order.create("bad", { total: -1 });
      const { add, write, script, hooks, migrator } = createFolder({ name: app.name, store });
      await app.startWorker(migrator.config);
      const deploy = async (expected: object, during?: () => Promise<unknown>) => {
        const run = await app.migrations.deploy();
        await during?.();
        expect(await run.result().catch((error: unknown) => error)).toMatchObject(expected);
        await keep(run);
      };
      await deploy({ status: "blocked", verification: { ok: false } });

      add("1");
      hooks["up 1"] = fail;
      await deploy({ code: "MIGRATION_FILE_FAILED" });

      const slow = createGate();
      hooks["up 1"] = slow.hook;
      await deploy({ status: "cancelled" }, async () => {
        await slow.reached;
        await (await app.migrations.findDeploy())!.cancel();
      });
      slow.open();

      write({ "2.mjs": script("2", "export const requires = { order: 2 };") });
      await deploy({ status: "blocked", verification: null });
    },
  },

  "deploy-continued": {
    hasShortHistories: true,
    async run(app, keep) {
      const { add, migrator } = createFolder({ name: app.name, store: (await createOrders(2)).store });
      add(..."12345678");
      await app.startWorker(migrator.config);
      const run = await app.migrations.deploy();
      expect(await run.result()).toMatchObject({ status: "completed", backfills: [{ migrated: 2 }] });
      await keep(run);
    },
  },

  "deploy-long": {
    async run(app, keep) {
      const { add, migrator } = createFolder({ name: app.name, strategy: new MemoryStrategy() });
      add(...Array.from({ length: MANY_ACTIVITIES }, (_, place) => String(place + 1)));
      await app.startWorker(migrator.config);
      const run = await app.migrations.deploy();
      expect((await run.result()).applied).toHaveLength(MANY_ACTIVITIES);
      await keep(run);
    },
  },
};
