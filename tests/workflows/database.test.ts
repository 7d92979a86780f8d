import { expect } from "vitest";
import { OwnDatabase } from "../../activities/control/own-database.js";
import { ApplicationClient } from "../../client/migration-client.js";
import type { QueryEngine } from "../../src/index.js";
import type { Config } from "../../src/migrate/config.js";
import { resolveConfig } from "../../src/migrate/resolve-config.js";
import type { Application } from "../support/temporal.js";
import { createShop, gate } from "./shop.js";
import {
  describeWorkflow,
  HELD,
  historiesOf,
  inputsOf,
  reaches,
  rejection,
  until,
  waiting,
} from "./suite.js";

const MARKS = "__stopover_marks";
const ELSEWHERE = waiting(/^no worker on its database: The workers use another database/);

const marksIn = async (engine: QueryEngine) =>
  (await engine.query(MARKS, { limit: 1000 })).documents.map(({ key }) => key);

/** What a restored backup has of the workflow. */
async function copyMarks(from: QueryEngine, to: QueryEngine) {
  for (const mark of await marksIn(from)) await to.put(MARKS, mark, {}, {});
}

/** The client of a command that has this config. */
function commandOn({ client, name, taskQueue }: Application, config: Config, hasWorker = false) {
  const database = new OwnDatabase(resolveConfig({ ...config, name }), hasWorker);
  return new ApplicationClient({ client, close: async () => {} }, name, taskQueue, database);
}

async function currentMark({ client }: Application, workflowId: string) {
  const { memo } = await client.workflow.getHandle(workflowId).describe();
  return (memo as { database?: { current: string } }).database?.current;
}

describeWorkflow("a workflow and its database", (test) => {
  test("a start with no database is pinned to that of its first worker", async (app) => {
    const [first, second] = [await createShop(300), await createShop(300)];
    const worker = await app.startWorker({
      store: first.storeOf(),
      backfill: { throttle: gate(1).throttle },
    });
    const run = await app.start({ pageSize: 100 });
    await reaches(run, HELD);
    await worker.stop();

    await app.startWorker({ store: second.storeOf() });
    await reaches(run, ELSEWHERE);
    await app.startWorker({ store: first.storeOf() });
    expect(await run.result()).toMatchObject({ status: "completed", migrated: 300, remaining: 0 });
    expect([await first.steps(), await second.steps()]).toEqual([{ 1: 300 }, { 0: 300 }]);
    expect(await marksIn(second.engine)).toEqual([]);
    // Release 0.1.0 ignores the mark, and refuses a target with a model that it lacks.
    for (const input of inputsOf(await historiesOf(app, run.workflowId), "migrateNextPage"))
      expect(input).toHaveProperty(["target", "__stopover_0.2"]);
  });

  test("a worker on a copy that was made during the run is refused, and old marks are removed", async (app) => {
    const [original, copy] = [await createShop(10), await createShop(10)];
    const worker = await app.startWorker({
      store: original.storeOf(),
      backfill: { throttle: gate().throttle },
    });
    const run = await app.start();
    await reaches(run, HELD);
    await copyMarks(original.engine, copy.engine);
    const seen = new Set(await marksIn(copy.engine));
    const copied = seen.size;
    await until(async () =>
      expect(seen.add((await currentMark(app, run.workflowId)) ?? "").size).toBeGreaterThan(copied + 3),
    );
    await worker.stop();
    // The first, the previous, the current, and one whose reply may be on its way.
    expect((await marksIn(original.engine)).length).toBeLessThanOrEqual(4);

    await app.startWorker({ store: copy.storeOf() });
    await reaches(run, ELSEWHERE);
    await expect(commandOn(app, { store: copy.storeOf() }).start()).rejects.toMatchObject(
      rejection("OTHER_DATABASE", /a copy of the other, or .* restored.*`stopover cancel --any-database`/),
    );
    await run.cancel();
    expect(await run.result()).toMatchObject({ status: "cancelled", remaining: null });
    expect(await copy.steps()).toEqual({ 0: 10 });
    expect(await copy.storeOf().getMigrationHistory()).toEqual([]);
  });

  test("a run outlives a failover that loses its newest marks", async (app) => {
    const shop = await createShop(10);
    const held = gate();
    await app.startWorker({ store: shop.storeOf(), backfill: { throttle: held.throttle } });
    const run = await app.start();
    await reaches(run, HELD);
    await shop.engine.batchDelete(MARKS, await marksIn(shop.engine));
    held.open();
    expect(await run.result()).toMatchObject({ status: "completed", remaining: 0 });
  });

  test("newer code on another database supersedes neither a backfill nor a deploy", async (app) => {
    const [staging, laptop] = [await createShop(10), await createShop(10)];
    const held = gate();
    await app.startWorker({
      name: app.name,
      store: staging.storeOf(),
      backfill: { throttle: held.throttle },
    });
    const deploy = await app.migrations.deploy({ target: { order: 2 } });
    const run = app.migrations.attach();
    app.workflowIds.add(deploy.workflowId).add(run.workflowId);
    await reaches(run, HELD);

    const command = commandOn(app, { store: laptop.storeOf({ versions: { order: 3 } }) });
    const refusal = rejection("OTHER_DATABASE", /belongs to another database/);
    await expect(command.start({ target: { order: 3 } })).rejects.toMatchObject(refusal);
    await expect(command.deploy({ target: { order: 3 } })).rejects.toMatchObject(refusal);
    held.open();
    expect(await deploy.result()).toMatchObject({ status: "completed" });
  });

  test("a deploy does not take another database's backfill for its own", async (app) => {
    const [staging, laptop] = [await createShop(10), await createShop(10)];
    await app.startWorker({
      name: app.name,
      store: staging.storeOf(),
      backfill: { throttle: gate().throttle },
    });
    const run = await app.start();
    await reaches(run, HELD);
    await app.startWorker({ name: app.name, store: laptop.storeOf() });

    const deploy = await commandOn(app, { store: laptop.storeOf() }, true).deploy();
    app.workflowIds.add(deploy.workflowId);
    await expect(deploy.result()).rejects.toMatchObject(
      rejection("OTHER_DATABASE", /:store" belongs to another/),
    );
  });

  test("a copy's worker cannot take a deploy over during its backfill", async (app) => {
    const [original, copy] = [await createShop(10), await createShop(10)];
    const worker = await app.startWorker({
      name: app.name,
      store: original.storeOf(),
      backfill: { throttle: gate().throttle },
    });
    const deploy = await app.migrations.deploy();
    const run = app.migrations.attach();
    app.workflowIds.add(deploy.workflowId).add(run.workflowId);
    await reaches(run, HELD);
    await copyMarks(original.engine, copy.engine);
    const copied = await marksIn(copy.engine);
    await until(async () => expect(copied).not.toContain(await currentMark(app, run.workflowId)));
    await worker.stop();

    await app.startWorker({ name: app.name, store: copy.storeOf() });
    await run.cancel();
    await run.result();
    await until(async () => expect(await deploy.progress()).toMatchObject(ELSEWHERE));
    await app.startWorker({ name: app.name, store: original.storeOf() });
    expect(await deploy.result()).toMatchObject({ status: "blocked", reason: "Its backfill was cancelled." });
  });

  test("signals that wait for a worker's check keep their order", async (app) => {
    const shop = await createShop(10);
    const run = await commandOn(app, { store: shop.storeOf() }).start();
    app.workflowIds.add(run.workflowId);
    await run.resume();
    await run.tune({ pageSize: 7, concurrency: 2 });
    await run.pause();
    await app.migrations.attach().tune({ pageSize: 5 });
    await app.startWorker({ store: shop.storeOf() });
    await reaches(run, { state: "paused", settings: { pageSize: 5, concurrency: 2 } });
    expect(inputsOf(await historiesOf(app, run.workflowId), "findDatabaseMark")).not.toEqual([]);
    expect(await shop.steps()).toEqual({ 0: 10 });
  });

  test("racing commands share one workflow, and the losers leave no mark", async (app) => {
    const shop = await createShop(10);
    const runs = await Promise.all(
      Array.from({ length: 5 }, () => commandOn(app, { store: shop.storeOf() }).start()),
    );
    app.workflowIds.add(runs[0]!.workflowId);
    expect(runs.filter(({ joined }) => !joined)).toHaveLength(1);
    expect(await marksIn(shop.engine)).toEqual([await currentMark(app, runs[0]!.workflowId)]);
  });
});
