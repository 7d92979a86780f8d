import { describe, expect, it } from "vitest";
import { findEmbeddedServer } from "../../worker/embedded/index.js";
import { LONG, until } from "../support/cli.js";
import { createSqliteShop, oldOrders } from "./shop.js";

describe("with no Temporal address", LONG, () => {
  it("Ctrl-C stops the server, a signal is kept for the next start, and that start goes on", async () => {
    const shop = createSqliteShop();
    await shop.seed(oldOrders(1000));
    const hold = shop.hold(250);
    const first = shop.start("backfill", "order", "--page-size", "100");
    await first.prints("No Temporal address is set: starting an embedded server");
    await hold.reached();
    await first.prints("running order: 200 ");
    first.child.kill("SIGINT");
    await first.prints("Stopping after the batch in hand");
    hold.release();
    expect(await first.child).toMatchObject({
      exitCode: 3,
      stdout:
        "Stopped, and nothing is lost. Run the same command to go on from here, or `stopover cancel order` to end the run.",
    });
    expect(shop.upgrades()).toEqual({ 0: 700, 1: 300 });
    expect(shop.hasLease()).toBe(false);
    expect(await findEmbeddedServer(shop.directory)).toBeUndefined();

    expect((await shop.run(["pause", "order"])).exitCode).toBe(0);
    const second = shop.start("backfill", "order", "--json");
    await second.prints(/paused order: .*Go on with `stopover resume order`/);
    // The next page may have been scheduled before the first command ended.
    expect([300, 400]).toContain(shop.upgrades()[1]);
    const resumed = await shop.run(["resume", "order"]);
    expect(resumed.stderr).toContain("Joining the embedded Temporal server");

    const { exitCode, stdout, stderr } = await second.child;
    expect(stderr).toContain(`Joined the backfill ${shop.workflowId("order")}`);
    expect(JSON.parse(stdout)).toEqual({
      status: "completed",
      workflowId: shop.workflowId("order"),
      runId: expect.any(String) as string,
      migrated: 1000,
      skipped: 0,
      skipReasons: {},
      remaining: 0,
    });
    expect(exitCode).toBe(0);
    expect(shop.upgrades()).toEqual({ 1: 1000 });
    expect(await findEmbeddedServer(shop.directory)).toBeUndefined();
  });

  it("--detach needs a worker's server, and a follower takes that over when the worker exits", async () => {
    const shop = createSqliteShop();
    await shop.seed(oldOrders(500));
    shop.write({ throttle: "not yet" });
    const refused = await shop.run(["backfill", "--detach"]);
    expect(refused.exitCode).toBe(2);
    expect(refused.stderr).toContain("keep `stopover dev` running");

    const owner = await shop.startWorker();
    expect((await shop.run(["backfill", "--detach"])).exitCode).toBe(0);
    const follower = shop.start("backfill");
    await follower.prints(/Joining the embedded Temporal server[^]*throttled: not yet/);

    const { exitCode, stderr } = await owner.stop("SIGTERM");
    expect(exitCode).toBe(0);
    expect(stderr.split("\n").map((line) => JSON.parse(line) as unknown)).toContainEqual(
      expect.objectContaining({ msg: expect.stringContaining("starting an embedded server") as string }),
    );
    await follower.prints("starting an embedded server");
    shop.remove("throttle");
    await follower.prints("The run migrated 500 documents.");
    expect((await follower.child).exitCode).toBe(0);
    expect(shop.upgrades()).toEqual({ 1: 500 });
    await until(async () => (await findEmbeddedServer(shop.directory)) === undefined);
  });
});
