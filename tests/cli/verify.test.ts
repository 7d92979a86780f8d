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
      warnings: [
        { code: "empty_model", model: "user", message: expect.stringContaining("no documents") as string },
      ],
      documents: Array.from({ length: 10 }, (_, number) => ({
        model: "order",
        key: keyOf(number),
        state: "outdated",
        version: 1,
        field: "__v",
        reason: "other_version",
        message: "It is stored at version 1, and the target is 2.",
      })),
    });
    expect(user.exitCode).toBe(0);
    expect(user.stdout).toContain('Warning: The model "user" has no documents');
    expect(expired.exitCode).toBe(3);
    expect(expired.stdout).toMatch(
      / {4}order "k000009", field __v: It is stored at version 1.*\n {4}and 10 more$/,
    );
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
    expect(deep.stdout).toContain("1 document unreadable. Repair or delete them; `stopover failures --deep`");
    expect(deep.stdout).toContain('order "k000001", field number: Invalid "order"');
    expect(deep.stderr).toContain("runs the models' steps on every document");
    expect(counted.stderr).toBe("");
    expect((await shop.json("failures", "--deep")).json).toMatchObject([
      { key: keyOf(1), reason: "validation_error" },
    ]);

    const newer = lax.schema(3, z.object({}), { migrate: () => ({}) }).build();
    await createStore(shop.engine, [newer]).order.create(keyOf(2), {});
    const ahead = await shop.run(["verify"]);
    expect(ahead.exitCode).toBe(3);
    expect(ahead.stdout).toContain("1 document ahead of this code. Deploy the newer code.");
  });

  it("names a document that no backfill has met, as text, and failures lists it too", async () => {
    const shop = createSqliteShop();
    const key = "a\u001b[2J\nThe gate passes.\u202e";
    await shop.engine.put("order", key, { __v: false }, {});
    const [text, json, failures] = await Promise.all([
      shop.run(["verify"]),
      shop.json("verify"),
      shop.json("failures"),
    ]);
    expect(text.stdout.split("\n").at(-1)).toBe(
      '    order "a\\u001b[2J\\nThe gate passes.\\u202e", field __v: The stored version false is invalid for model "order".',
    );
    expect(json.json).toMatchObject({
      ok: false,
      documents: [{ key, field: "__v", reason: "invalid_version" }],
    });
    expect(failures.json).toMatchObject([{ model: "order", key, field: "__v", reason: "invalid_version" }]);
  });

  it("says of an empty model that nothing was checked, as do status, a preview and a backfill", async () => {
    const shop = createSqliteShop();
    for (const args of [["verify"], ["status"], ["backfill", "--dry-run"], ["backfill", "--local"]])
      expect((await shop.run(args)).stdout, args.join(" ")).toContain('The model "order" has no documents');
  });

  it("reports a step that was edited in mid-run, until the change is accepted", async () => {
    const shop = createSqliteShop();
    await shop.seed(oldOrders(5));
    const earlier = model("order")
      .schema(1, orderV1)
      .schema(2, orderV1.extend({ currency: z.string() }), {
        migrate: (old) => ({ ...old, currency: "EUR" }),
      })
      .index({ name: "byCurrency", value: "currency" })
      .build();
    const store = createStore(shop.engine, [earlier]);
    await store.migrateNextPage({ pageSize: 2 });

    const backfill = await shop.run(["backfill", "--local"]);
    const [status, verify] = await Promise.all([shop.run(["status"]), shop.run(["verify"])]);
    const report = /The steps of model "order" changed .* Migrated: 2 with \w{8}, 3 with \w{8} \(this code\)/;
    for (const { stdout, stderr, exitCode } of [backfill, status, verify]) {
      expect(stdout + stderr).toMatch(report);
      expect(exitCode).toBe(0);
    }
    expect((await shop.run(["verify", "--accept-steps"])).stdout).not.toContain("Warning");
    expect((await store.verifyMigration()).warnings).toBeUndefined();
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
