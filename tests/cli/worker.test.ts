import { expect, it } from "vitest";
import { LONG } from "../support/cli.js";
import { describeWithService } from "../support/services.js";
import { createSqliteShop, keyOf, oldOrders } from "./shop.js";
import { freeAddress, silentServer } from "./sockets.js";

describeWithService("temporal", "worker", () => {
  it("logs JSON without documents, and serves metrics", LONG, async () => {
    const shop = createSqliteShop({ temporal: "shared", backfill: { pageSize: 100 } });
    await shop.seed(oldOrders(300, (number) => (number < 2 ? "bad private words" : "private words")));
    shop.write({ throttle: "replica lag" });
    const address = await freeAddress();
    const worker = await shop.startWorker("--metrics", address, "--verbose");
    const follower = shop.start("backfill");
    await follower.prints(/waiting order: .*; throttled: replica lag/);
    shop.remove("throttle");
    expect((await follower.child).exitCode).toBe(3);

    const metrics = await (await fetch(`http://${address}/metrics`)).text();
    const valueOf = (name: string, label: string) =>
      Number(new RegExp(`^stopover_${name}\\{.*${label}.*\\} (\\d+)$`, "m").exec(metrics)?.[1]);
    expect(valueOf("documents_migrated_total", 'model="order"')).toBe(298);
    expect(valueOf("documents_skipped_total", 'reason="migration_error"')).toBe(2);
    expect(valueOf("page_duration_ms_count", 'model="order"')).toBe(3);
    expect(valueOf("waits_total", 'reason="throttled"')).toBeGreaterThan(0);

    const { exitCode, stdout, stderr } = await worker.stop("SIGINT");
    expect([exitCode, stdout]).toEqual([0, "The worker has stopped."]);
    const log = stderr.split("\n").map((line) => JSON.parse(line) as { msg: string });
    expect(log.filter(({ msg }) => msg === "Page committed")).toMatchObject(
      [98, 100, 100].map((migrated) => ({ level: "info", model: "order", migrated })),
    );
    expect(stderr + metrics).not.toMatch(new RegExp(`private words|${keyOf(0)}`));
  });

  it("refuses a metrics port that is taken", LONG, async () => {
    const { address } = await silentServer();
    const { exitCode, stderr } = await createSqliteShop({ temporal: "shared" }).run([
      "worker",
      "--metrics",
      address,
    ]);
    expect(exitCode).toBe(2);
    expect(stderr).toMatch(
      new RegExp(`^Error: Can't serve metrics on ${address}: .*in use.*Choose a free ip:port\\.$`),
    );
  });

  it("stops while a deploy waits for its backfill, and the next worker goes on", LONG, async () => {
    const shop = createSqliteShop({ temporal: "shared" });
    await shop.seed(oldOrders(10));
    shop.write({ throttle: "replica lag" });
    const worker = await shop.startWorker();
    const deploy = shop.start("deploy");
    await deploy.prints("throttled: replica lag");
    expect((await worker.stop("SIGTERM")).exitCode).toBe(0);

    shop.remove("throttle");
    await shop.startWorker();
    expect((await deploy.child).exitCode).toBe(0);
    expect(shop.upgrades()).toEqual({ 1: 10 });
  });

  it("ends the batch in hand at SIGTERM and frees its lease; so does --worker at Ctrl-C", LONG, async () => {
    // A lease that was not freed would outlast the test.
    const shop = createSqliteShop({ temporal: "shared", backfill: { pageSize: 9000, lockTtlMs: 3_600_000 } });
    await shop.seed(oldOrders(9000));
    const [first, second] = [shop.hold(1500), shop.hold(5500)];
    const worker = await shop.startWorker("--json");
    expect(await shop.json("backfill", "--detach")).toEqual({
      exitCode: 0,
      json: { status: "started", workflowId: shop.workflowId() },
      stderr: "",
    });
    await first.reached();
    expect(shop.hasLease()).toBe(true);
    worker.child.kill("SIGTERM");
    await worker.prints("Stopping after the batch in hand");
    first.release();
    const stopped = await worker.child;
    expect([stopped.exitCode, JSON.parse(stopped.stdout)]).toEqual([0, { status: "stopped" }]);
    expect(shop.hasLease()).toBe(false);
    expect(shop.upgrades()[1]).toBeGreaterThanOrEqual(2000);

    const serving = shop.start("backfill", "--worker");
    await second.reached();
    serving.child.kill("SIGINT");
    await serving.prints("Stopping after the batch in hand");
    second.release();
    await serving.prints("Run the same command");
    expect((await serving.child).exitCode).toBe(3);
    expect(shop.hasLease()).toBe(false);
    expect(shop.upgrades()[0]).toBeGreaterThan(0);

    expect(await shop.json("backfill", "--worker")).toMatchObject({ exitCode: 0, json: { migrated: 9000 } });
    expect(shop.upgrades()).toEqual({ 1: 9000 });
  });
});
