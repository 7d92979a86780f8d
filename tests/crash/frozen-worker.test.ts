import { execa } from "execa";
import { expect, it } from "vitest";
import { keyOf } from "../cli/shop.js";
import { LONG, until } from "../support/cli.js";
import { describeWithService } from "../support/services.js";
import { createPostgresShop, notUpgradedOnce } from "./postgres-shop.js";

// Both lie in the second of four ranges, a few pages apart.
const FROZEN_AT = 2850;
const SUCCESSOR_AT = 3250;

describeWithService(["temporal", "postgres"], "two workers at concurrency 4", () => {
  it("share a run, and one that wakes after its range was taken over changes nothing", LONG, async () => {
    const shop = await createPostgresShop(8000, { lockTtlMs: 6000, pageSize: 100 });
    const [first, second] = [shop.hold(FROZEN_AT), shop.hold(SUCCESSOR_AT)];
    const workers = await Promise.all([shop.startWorker(), shop.startWorker()]);
    const follower = shop.start("backfill", "--concurrency", "4", "--json");
    const pid = await first.reached();
    await Promise.all(workers.map((worker) => worker.prints("Page committed")));
    const [frozen, successor] = workers[0].child.pid === pid ? workers : [workers[1], workers[0]];
    frozen.child.kill("SIGSTOP");
    await until(async () => (await execa("ps", ["-o", "stat=", "-p", String(pid)])).stdout.includes("T"));
    first.release();

    // The run stays open, with this one range left and nothing moving.
    expect(await second.reached()).toBe(successor.child.pid);
    const unfinished = async () => {
      const waiting = notUpgradedOnce(await shop.rows()).map(({ number }) => number);
      return {
        gaps: (waiting.at(-1) ?? 0) - (waiting[0] ?? 0) + 1 - waiting.length,
        ranges: await shop.checkpoints(),
      };
    };
    await expect
      .poll(unfinished, { timeout: 120_000, interval: 500 })
      .toMatchObject({ gaps: 0, ranges: [{}] });
    await shop.newCode.order.update(keyOf(FROZEN_AT), { edits: 1 });
    await shop.newCode.order.delete(keyOf(FROZEN_AT + 1));
    const snapshot = async () => ({
      rows: await shop.rows(),
      checkpoints: await shop.checkpoints(),
      progress: (await shop.newCode.getMigrationProgress())?.progressByModel.order,
    });
    const before = await snapshot();
    expect(before.checkpoints[0]?.cursor).toEqual(expect.any(String));

    // It exits only once it has finished the batch that it had in hand.
    frozen.child.kill("SIGCONT");
    expect((await frozen.stop("SIGTERM")).exitCode).toBe(0);
    expect(await snapshot()).toEqual(before);

    second.release();
    const { exitCode, stdout } = await follower.child;
    expect(JSON.parse(stdout)).toMatchObject({
      status: "completed",
      migrated: (before.progress?.migrated ?? NaN) + notUpgradedOnce(before.rows).length,
      skipped: 0,
      remaining: 0,
    });
    expect(exitCode).toBe(0);
    const rows = await shop.rows();
    expect(notUpgradedOnce(rows)).toEqual([]);
    expect(rows).toHaveLength(7999);
    expect(rows.filter(({ edits }) => edits > 0)).toMatchObject([{ number: FROZEN_AT, edits: 1 }]);
  });
});
