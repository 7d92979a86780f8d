import { expect, it, onTestFinished } from "vitest";
import { hasCode } from "../../src/errors.js";
import { keyOf } from "../cli/shop.js";
import { LONG, until } from "../support/cli.js";
import { describeWithService } from "../support/services.js";
import { createPostgresShop, notUpgradedOnce } from "./postgres-shop.js";

const COUNT = 8000;
const HELD = [2000, 4500, 7000];

type Shop = Awaited<ReturnType<typeof createPostgresShop>>;

/** Old and new code, as in a rolling deploy. Each acknowledged update has added 1 to an order's `edits`. */
function startApplication({ oldCode, newCode }: Shop) {
  const acknowledged = Array<number>(COUNT).fill(0);
  const state = { updates: 0, isStopping: false };
  const edit = async (code: "old" | "new", number: number) => {
    const addOne = ({ edits }: { edits: number }) => ({ edits: edits + 1 });
    try {
      await (code === "old" ? oldCode : newCode).order.update(keyOf(number), addOne);
    } catch (error) {
      if (code === "old" && hasCode(error, "VERSION_MISMATCH")) return;
      throw error;
    }
    acknowledged[number] = (acknowledged[number] ?? 0) + 1;
    state.updates++;
  };
  // Even orders are left to the backfill. Old code has one go at each odd one, so that a sweep is sure to win.
  const oddNumber = (turn: number, stride: number) => 2 * ((turn * stride) % (COUNT / 2)) + 1;
  const serve = async (code: "old" | "new", stride: number, turns: number) => {
    for (let turn = 0; turn < turns && !state.isStopping; turn++) {
      await edit(code, oddNumber(turn, stride));
      await new Promise((resolve) => setTimeout(resolve, 5));
    }
  };
  const serving = Promise.all([serve("new", 1237, Infinity), serve("old", 2311, COUNT / 2)]);
  const stop = async () => {
    state.isStopping = true;
    await serving;
  };
  onTestFinished(stop);
  const goesOn = () => {
    const { updates } = state;
    return until(() => state.updates > updates + 20);
  };
  return { acknowledged, edit, goesOn, stop };
}

describeWithService(["temporal", "postgres"], "a worker killed with SIGKILL", () => {
  it("twice, while the application writes, loses no update and applies each step once", LONG, async () => {
    const shop = await createPostgresShop(COUNT, { lockTtlMs: 3000 });
    const holds = HELD.map((number) => ({ number, ...shop.hold(number) }));
    let worker = await shop.startWorker();
    const application = startApplication(shop);
    const follower = shop.start("backfill", "--json");

    for (const hold of holds) {
      expect(await hold.reached()).toBe(worker.child.pid);
      await application.goesOn();
      if (hold === holds.at(-1)) {
        // The worker has read this order, and is about to write over the edit.
        await application.edit("old", hold.number);
        hold.release();
      } else {
        expect((await worker.stop("SIGKILL")).signal).toBe("SIGKILL");
        hold.release();
        worker = await shop.startWorker();
      }
    }
    const { exitCode, stdout } = await follower.child;
    await application.stop();

    expect(JSON.parse(stdout)).toMatchObject({ status: "completed", remaining: 0 });
    expect(exitCode).toBe(0);
    const rows = await shop.rows();
    expect(notUpgradedOnce(rows)).toEqual([]);
    expect(rows.map(({ edits }) => edits)).toEqual(application.acknowledged);
    expect(rows[7000]?.edits).toBe(1);
  });

  it("between a batch's write and its checkpoint, has that batch applied once", LONG, async () => {
    const shop = await createPostgresShop(2000, { lockTtlMs: 3000, pageSize: 500 });
    const hold = shop.hold(`after-${keyOf(500)}`);
    const worker = await shop.startWorker();
    const follower = shop.start("backfill", "--json");
    await hold.reached();
    await worker.stop("SIGKILL");
    hold.release();
    expect(notUpgradedOnce(await shop.rows())).toHaveLength(1000);
    expect((await shop.newCode.getMigrationProgress())?.totals.migrated).toBe(500);

    await shop.startWorker();
    const { exitCode, stdout } = await follower.child;
    // The batch goes uncounted, which is why success is decided by what remains.
    expect(JSON.parse(stdout)).toMatchObject({
      status: "completed",
      migrated: 1500,
      skipped: 0,
      remaining: 0,
    });
    expect(exitCode).toBe(0);
    const rows = await shop.rows();
    expect(rows).toHaveLength(2000);
    expect(notUpgradedOnce(rows)).toEqual([]);
  });
});
