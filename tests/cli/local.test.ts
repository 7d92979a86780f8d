import { existsSync } from "node:fs";
import { describe, expect, it } from "vitest";
import { LONG } from "../support/cli.js";
import { createSqliteShop, keyOf, oldOrders } from "./shop.js";

describe("backfill --local", LONG, () => {
  it("stops at Ctrl-C, shows in status with no Temporal, and goes on", async () => {
    const shop = createSqliteShop();
    await shop.seed(oldOrders(1000));
    const hold = shop.hold(250);
    const first = shop.start("backfill", "--local", "--page-size", "100", "--json");
    await hold.reached();
    first.child.kill("SIGINT");
    await first.prints("Stopping after the batch in hand");
    hold.release();
    const { exitCode, stdout } = await first.child;
    expect([exitCode, JSON.parse(stdout)]).toEqual([3, { status: "interrupted", workflowId: null }]);
    expect(shop.hasLease()).toBe(false);

    const [status, pause] = await Promise.all([shop.run(["status"]), shop.run(["pause"])]);
    expect(status.exitCode).toBe(0);
    expect(status.stdout).toMatch(/^order +v2 +1,000 +700 +0 +0 +v1: 700 +v2: 300$/m);
    expect(status.stdout).toContain("At order: 300 migrated");
    expect(status.stdout).toContain("Nothing is working on it now. Go on with `stopover backfill`");
    expect(pause.exitCode).toBe(1);
    expect(pause.stderr).toContain("A run with --local has no workflow");

    const second = await shop.run(["backfill", "--local"]);
    expect(second.stdout).toMatch(
      /^Backfill completed after .*\. The run migrated 1,000 documents\.\nNothing is outdated\.$/,
    );
    expect(second.exitCode).toBe(0);
    expect(shop.upgrades()).toEqual({ 1: 1000 });
    expect(existsSync(shop.path(".stopover"))).toBe(false);
  });

  it("exits at a second Ctrl-C though a step hangs, and cancel frees the scope", async () => {
    const shop = createSqliteShop();
    await shop.seed(oldOrders(300));
    const hold = shop.hold(150);
    const stuck = shop.start("backfill", "order", "--local", "--page-size", "100");
    await hold.reached();
    // The repeats of the first second are taken for echoes.
    const impatience = setInterval(() => stuck.child.kill("SIGINT"), 200);
    const stopped = await stuck.child.finally(() => clearInterval(impatience));
    expect(stopped.exitCode).toBe(1);
    expect(stopped.stderr).toContain("Stopped at once. Nothing is lost");

    const wrongScope = await shop.run(["cancel"]);
    expect(wrongScope.exitCode).toBe(1);
    expect(wrongScope.stderr).toContain("Did you mean `stopover cancel order`?");
    expect(await shop.json("cancel", "order")).toMatchObject({
      exitCode: 0,
      json: { status: "cancelled", workflowId: null },
    });
    const [again, status] = await Promise.all([shop.run(["cancel", "order"]), shop.json("status")]);
    expect(again).toMatchObject({ exitCode: 0, stdout: "No backfill is active." });
    expect(status.json).toMatchObject({
      activeRuns: [],
      recentRuns: [{ status: "cancelled", totals: { migrated: 100 } }],
    });
  });
});

describe("failures", LONG, () => {
  it("lists what was skipped, and is empty after a fix", async () => {
    const shop = createSqliteShop({ models: ["order", "user"] });
    await shop.seed(oldOrders(300, (number) => (number % 100 === 7 ? `bad ${number}` : "fine")));
    await shop.seed(oldOrders(5), "user");

    expect(await shop.json("backfill", "--local", "--page-size", "100", "--max-skipped", "0")).toMatchObject({
      exitCode: 1,
      json: { error: { code: "TOO_MANY_SKIPPED" } },
    });
    const backfill = await shop.run(["backfill", "--local"]);
    expect(backfill.exitCode).toBe(3);
    expect(backfill.stdout).toContain("migrated 302 documents and skipped 3 (3 migration_error).");
    expect(backfill.stdout).toContain(
      "Still outdated: 3 documents.\nSee which and why with `stopover failures`",
    );

    const [all, limited, ofUser, status, verify] = await Promise.all([
      shop.json("failures"),
      shop.run(["failures", "--limit", "1"]),
      shop.run(["failures", "user"]),
      shop.run(["status"]),
      shop.run(["verify", "order"]),
    ]);
    const messageOf = (number: number) =>
      `The step from version 1 to 2 of model "order" failed: bad ${number}`;
    expect(all.exitCode).toBe(0);
    expect(all.json).toEqual(
      [7, 107, 207].map((number) => ({
        model: "order",
        key: keyOf(number),
        reason: "migration_error",
        message: messageOf(number),
      })),
    );
    expect(limited.stdout).toBe(`order\t${keyOf(7)}\tmigration_error\t${messageOf(7)}`);
    expect(limited.stderr).toContain("There are more");
    expect(ofUser).toMatchObject({ exitCode: 0, stdout: "No failures." });
    expect(status.stdout).toMatch(/whole store +completed +302 +3 /);
    expect(status.stdout).toContain("Some documents were skipped");
    expect(verify.exitCode).toBe(3);
    expect(verify.stdout).toContain("3 documents outdated. Fix what `stopover failures order` lists");

    shop.write({ fixed: "" });
    expect(await shop.json("backfill", "--local")).toMatchObject({
      exitCode: 0,
      json: { migrated: 3, skipped: 0, remaining: 0, workflowId: null },
    });
    expect((await shop.json("failures")).json).toEqual([]);
    expect(shop.upgrades()).toEqual({ 1: 300 });
  });
});
