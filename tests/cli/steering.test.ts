import { expect, it } from "vitest";
import type { Status } from "../../cli/views/status.js";
import { LONG } from "../support/cli.js";
import { describeWithService } from "../support/services.js";
import { createSqliteShop, oldOrders } from "./shop.js";

describeWithService("temporal", "steering and status", () => {
  it("with no worker: says so, and keeps each signal for the worker that comes", LONG, async () => {
    const shop = createSqliteShop({ temporal: "shared", models: ["order", "user"] });
    await shop.seed(oldOrders(500));
    const detached = await shop.run(["backfill", "user", "--detach"]);
    expect(detached.exitCode).toBe(0);
    expect(detached.stdout).toContain(`The backfill ${shop.workflowId("user")} is going.`);
    expect(detached.stderr).toContain("no worker is polling");
    expect(await shop.json("cancel", "user")).toMatchObject({
      exitCode: 0,
      json: { status: "cancelled", workflowId: shop.workflowId("user"), runId: null },
    });

    const follower = shop.start("backfill", "order");
    await follower.prints(/no worker is polling the task queue .* Start one with `stopover worker`/);
    const left = await follower.stop("SIGINT");
    expect(left.exitCode).toBe(3);
    expect(left.stdout).toMatch(/^Stopped following; the backfill goes on.*`stopover cancel order`/);

    const [status, wrongScope, paused, tuned] = await Promise.all([
      shop.json("status"),
      shop.run(["pause"]),
      shop.json("pause", "order"),
      shop.run(["tune", "order", "--page-size", "250"]),
    ]);
    // The cancelled workflow is not among them, though no worker has ended it yet.
    expect(status.json).toMatchObject({
      workflows: [
        { scope: "order", state: "waiting", reason: expect.stringContaining("no worker") as string },
      ],
      temporalError: null,
    });
    expect(wrongScope.exitCode).toBe(1);
    expect(wrongScope.stderr).toContain("Did you mean `stopover pause order`?");
    expect(paused).toMatchObject({
      exitCode: 0,
      json: { workflowId: shop.workflowId("order"), signal: "pause" },
    });
    expect(tuned.stdout).toContain(`Sent tune to ${shop.workflowId("order")}.`);

    const again = shop.start("backfill", "order", "--worker");
    await again.prints("Go on with `stopover resume order`");
    expect(shop.upgrades()).toEqual({ 0: 500 });
    expect((await shop.run(["resume", "order"])).exitCode).toBe(0);
    expect((await again.child).exitCode).toBe(0);
    const { ok, recentRuns } = (await shop.json("status")).json as Status;
    expect(ok).toBe(true);
    // The cancelled workflow may have opened an empty run before it ended.
    expect(recentRuns.filter(({ status }) => status !== "cancelled")).toMatchObject([
      { status: "completed", progressByModel: { order: { migrated: 500, pages: 2 } } },
    ]);
  });

  it("with a worker: tells slow from stuck, held and paused, then cancels", LONG, async () => {
    const shop = createSqliteShop({ temporal: "shared" });
    await shop.seed(oldOrders(5000));
    const hold = shop.hold(4000);
    await shop.startWorker();
    const follower = shop.start("backfill", "--max-docs-per-second", "5", "--json");
    const status = async () => (await shop.run(["status"])).stdout;
    const eventually = () => expect.poll(status, { timeout: 120_000 });

    await follower.prints(/running order: .*limited to 5\/s, .* left/);
    await eventually().toMatch(/Last checkpoint .* ago.*\n.*running, [\d.]+\/s, limited to 5\/s, .* left/);

    await shop.run(["tune", "--max-docs-per-second", "none", "--page-size", "1000"]);
    await hold.reached();
    await follower.prints(/running order: .*, last page .* ago\n/);
    await eventually().toMatch(
      /ago; a worker holds a lease\n.*running, last page .* ago\n {2}Settings: pageSize 1000\n?$/,
    );

    shop.write({ throttle: "postgres://app:hunter2@replica is 40 s behind" });
    hold.release();
    await follower.prints("throttled: postgres://***@replica");
    const [text, json] = await Promise.all([status(), shop.run(["status", "--json"])]);
    expect(text + json.stdout).not.toContain("hunter2");
    await eventually().toMatch(/waiting\n {2}Reason: throttled: postgres:\/\/\*\*\*@replica is 40 s behind/);

    await shop.run(["pause"]);
    await follower.prints("paused order");
    await eventually().toContain("paused\n  Go on with `stopover resume`.");

    const migrated = shop.upgrades()[1] ?? 0;
    expect(await shop.run(["cancel"])).toMatchObject({
      stderr: "",
      exitCode: 0,
      stdout: "Cancelled the backfill. What was migrated stays so.",
    });
    const { exitCode, stdout } = await follower.child;
    expect(exitCode).toBe(3);
    expect(JSON.parse(stdout)).toMatchObject({ status: "cancelled", migrated });
    expect(await status()).toMatch(/No run is active\. Start one[^]*whole store +cancelled/);
  });
});
