import { join } from "node:path";
import { Context } from "@temporalio/activity";
import { afterEach, beforeEach, expect, it, onTestFinished, vi } from "vitest";
import { connectClient } from "../../client/connection.js";
import { embeddedTemporalSettings } from "../../client/settings.js";
import { createMigrationClient } from "../../client/index.js";
import { findEmbeddedServer } from "../../worker/embedded/index.js";
import { createMigrationWorker } from "../../worker/index.js";
import { temporaryFolder } from "../support/cli.js";
import { describeWithService, temporalCliPath } from "../support/services.js";
import { createApplication, startOwnServer, useTemporal } from "../support/temporal.js";
import { freePort } from "./free-port.js";
import { createShop, gate } from "./shop.js";
import { HELD, reaches, rejection, until } from "./suite.js";

describeWithService("temporal", "the client and the worker", () => {
  const useApplication = useTemporal();
  let directory: string;

  beforeEach(() => {
    directory = temporaryFolder();
    vi.spyOn(process, "cwd").mockReturnValue(directory);
    for (const name of Object.keys(process.env))
      if (name.startsWith("TEMPORAL_")) vi.stubEnv(name, undefined);
    vi.stubEnv("TEMPORAL_CONFIG_FILE", join(directory, "none.toml"));
    vi.stubEnv("TEMPORAL_CLI_PATH", temporalCliPath());
  });
  afterEach(() => {
    vi.restoreAllMocks();
    vi.unstubAllEnvs();
  });

  it("a client with no address and no embedded server says what to set", async () => {
    await expect(createMigrationClient()).rejects.toMatchObject(
      rejection("INVALID_CONFIG", /TEMPORAL_ADDRESS/),
    );
    expect(await findEmbeddedServer(directory)).toBeUndefined();
  });

  it("a client refuses bad options", async () => {
    for (const [options, message] of [
      [{ adress: "x" }, /address/],
      [{ name: "" }, /name/],
      [{ taskQueue: "" }, /taskQueue/],
      [{ client: {} }, /Client/],
      [null, /object/],
    ] as const) {
      await expect(createMigrationClient(options as never)).rejects.toMatchObject(
        rejection("INVALID_CONFIG", message),
      );
    }
  });

  it("closing ends a wait for the result, and leaves the run and the caller's own client alone", async () => {
    const app = await useApplication();
    const run = await app.start();
    const outcome = run.result().catch((error: unknown) => error);
    await app.migrations.close();
    expect(await outcome).toMatchObject(rejection("MIGRATION_FAILED", /The run goes on/));
    expect((await app.client.workflow.getHandle(run.workflowId).describe()).status.name).toBe("RUNNING");
  });

  it("a client polls for results any number of times with no warning of a leak", async () => {
    const app = await useApplication();
    await app.startWorker({ store: (await createShop(1)).storeOf() });
    const run = await app.start();
    const warn = vi.spyOn(process, "emitWarning");
    for (let poll = 0; poll < 12; poll++) expect(await run.result()).toMatchObject({ migrated: 1 });
    expect(warn.mock.calls).toEqual([]);
  });

  it("a worker that is shut down before it runs resolves its run()", async () => {
    const { name, address } = await useApplication();
    const shop = await createShop(5);
    const worker = await createMigrationWorker({ name, store: shop.storeOf(), temporal: { address } });
    worker.shutdown();
    worker.shutdown();
    await expect(worker.run()).resolves.toBeUndefined();
  });

  it("a worker that is shut down in a page ends the batch in hand and frees the lease", async () => {
    const app = await useApplication();
    vi.stubEnv("TEMPORAL_ADDRESS", app.address);
    const shop = await createShop(4000);
    let isInPage = false;
    const untilShutdown = () => {
      isInPage = true;
      return Context.current().cancelled.catch(() => undefined);
    };
    const store = shop.storeOf({ onStep: ({ id }) => id === "k000000" && untilShutdown() });
    const worker = await createMigrationWorker({ name: app.name, store });
    const running = worker.run();
    const run = await app.start({ pageSize: 4000, lockTtlMs: 600_000 });
    await until(() => expect(isInPage).toBe(true));
    worker.shutdown();
    await running;

    const progress = await store.getMigrationProgress();
    expect(progress?.running).toBe(false);
    expect(progress?.totals.migrated).toBeLessThan(4000);
    expect((await shop.steps())[1]).toBe(progress?.totals.migrated);
    await app.startWorker({ store: shop.storeOf() });
    expect(await run.result()).toMatchObject({ migrated: 4000, remaining: 0 });
  });

  it("with no address, a worker starts the embedded server, a client finds it, and it stops with the worker", async () => {
    const shop = await createShop(5);
    const stderr = vi.spyOn(process.stderr, "write").mockReturnValue(true);
    const worker = await createMigrationWorker({ store: shop.storeOf() });
    const running = worker.run();
    onTestFinished(() => (worker.shutdown(), running));
    expect(stderr.mock.calls.join()).toMatch(/embedded/i);

    const migrations = await createMigrationClient();
    expect(await (await migrations.start()).result()).toMatchObject({ migrated: 5 });
    await migrations.close();
    worker.shutdown();
    await running;
    expect(await findEmbeddedServer(directory)).toBeUndefined();
  });

  it("result() outlasts a restart of Temporal", async () => {
    const options = { port: await freePort(), dbFilename: join(directory, "temporal.db") };
    let server = await startOwnServer(options);
    onTestFinished(() => server.teardown());
    const shop = await createShop(30);
    const { throttle, open } = gate(1);
    const { address } = server;
    const connected = await connectClient(embeddedTemporalSettings(address));
    onTestFinished(() => connected.close());
    const app = await createApplication({ client: connected.client, address });
    await app.startWorker({ store: shop.storeOf(), backfill: { throttle } });
    const run = await app.start({ pageSize: 10, lockTtlMs: 3000 });
    const outcome = run.result().catch((error: unknown) => error);
    await reaches(run, HELD);

    await server.teardown();
    await expect(run.pause()).rejects.toMatchObject(rejection("UNAVAILABLE", /Temporal is not answering/));
    server = await startOwnServer(options);
    open();
    expect(await outcome).toMatchObject({ status: "completed", migrated: 30, remaining: 0 });
  });
});
