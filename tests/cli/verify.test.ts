import { describe, expect, it } from "vitest";
import { z } from "zod";
import { createStore, model } from "../../src/index.js";
import { LONG } from "../support/cli.js";
import { createSqliteShop, keyOf, oldOrders, orderV1 } from "./shop.js";

describe("verify", LONG, () => {
  it("fails while documents are outdated, and with --wait passes once they are not", async () => {
    const shop = createSqliteShop({ models: ["order", "user"] });
    await shop.seed(oldOrders(20));
    const waiting = shop.start("verify", "--wait", "1h", "--deep");
    const [whole, user, expired] = await Promise.all([
      shop.json("verify"),
      shop.run(["verify", "user"]),
      shop.run(["verify", "order", "--wait", "600ms"]),
    ]);
    expect(whole.exitCode).toBe(3);
    expect(whole.json).toEqual({
      ok: false,
      models: {
        order: { target: 2, total: 20, outdated: 20, ahead: 0, unreadable: 0, versions: { 1: 20 } },
        user: { target: 2, total: 0, outdated: 0, ahead: 0, unreadable: 0, versions: {} },
      },
    });
    expect(user.exitCode).toBe(0);
    expect(expired.exitCode).toBe(3);
    expect(expired.stdout).toContain(
      "does not pass:\n  20 documents outdated. Run `stopover backfill order`.",
    );

    await waiting.prints("Waiting for the gate: 20 outdated.");
    await shop.run(["backfill", "--local"]);
    const passed = await waiting.child;
    expect(passed.stdout).toMatch(/v2: 20\n[^]*The gate passes\.$/);
    expect(passed.exitCode).toBe(0);
  });

  it("finds with --deep what only reading can, and names documents that are ahead", async () => {
    const shop = createSqliteShop();
    const lax = model("order")
      .schema(1, orderV1)
      .schema(2, z.object({ currency: z.string() }), { migrate: () => ({ currency: "" }) });
    const index = { name: "byCurrency", value: "currency" } as const;
    await createStore(shop.engine, [lax.index(index).build()]).order.create(keyOf(1), { currency: "shells" });
    const [counted, deep] = await Promise.all([shop.run(["verify"]), shop.run(["verify", "--deep"])]);
    expect([counted.exitCode, deep.exitCode]).toEqual([0, 3]);
    expect(deep.stdout).toContain("1 document unreadable.");

    const newer = lax.schema(3, z.object({}), { migrate: () => ({}) }).build();
    await createStore(shop.engine, [newer]).order.create(keyOf(2), {});
    const ahead = await shop.run(["verify"]);
    expect(ahead.exitCode).toBe(3);
    expect(ahead.stdout).toContain("1 document ahead of this code. Deploy the newer code.");
  });

  it("waits out a database that goes away", async () => {
    const shop = createSqliteShop();
    await shop.seed(oldOrders(5));
    const waiting = shop.start("verify", "--wait", "1h");
    await waiting.prints("Waiting for the gate");
    shop.write({ outage: "" });
    await waiting.prints("Waiting for the database. It is failing over.");
    shop.remove("outage");
    await shop.run(["backfill", "--local"]);
    expect((await waiting.child).exitCode).toBe(0);
  });
});
