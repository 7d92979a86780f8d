import { expect, it } from "vitest";
import { defineEngine } from "../../src/engines/index.js";
import { memoryDriver } from "../../src/engines/memory/driver.js";
import { memoryEngine } from "../../src/engines/memory/index.js";
import { createStore } from "../../src/index.js";
import { items, minimal, seed, v1 } from "./fixtures.js";

function verifyBeside(name: string, tableNames: () => Promise<string[]>) {
  const engine = defineEngine({ ...memoryDriver(() => undefined), tableNames });
  return createStore(engine, [v1(name).build()]).verifyMigration();
}

it.each([memoryEngine(), minimal(memoryEngine())])(
  "an empty model passes, and is said to be empty",
  async (engine) => {
    expect(await items(engine).verifyMigration()).toMatchObject({
      ok: true,
      warnings: [
        {
          code: "empty_model",
          model: "item",
          message: expect.stringContaining("has no documents") as string,
        },
      ],
    });
    await items(engine).create("a", { n: 1 });
    expect(await items(engine).verifyMigration()).not.toHaveProperty("warnings");
  },
);

it.each([
  ["user", "user"],
  ["user", "users"],
  ["users", "user"],
  ["user", "USERS"],
  ["category", "categories"],
  ["address", "addresses"],
  ["person", "people"],
  ["orderItem", "order_items"],
  ["OrderItem", "orderitems"],
  ["user", "app_users"],
  ["user", "tblusers"],
  ["user", "auth.users"],
  ["user", "prod-Users-table"],
  ["user", "users_v2"],
  ["shopUser", "users"],
  ["usre", "users"],
  ["usr", "users"],
  ["custmer", "customers"],
])("an empty model %s points out the table %s", async (name, table) => {
  const { warnings } = await verifyBeside(name, async () => ["invoices", "sessions", table, "logs", "use"]);
  expect(warnings).toMatchObject([{ message: expect.stringContaining(`"${table}"`) as string }]);
  expect(warnings?.[0]?.similar?.[0]).toBe(table);
  expect(warnings?.[0]?.similar).not.toContain("invoices");
});

it("points out the likeliest three, and none that is unlike", async () => {
  const tables = ["user_a", "user_b", "app_users", "user_c", "users"];
  expect((await verifyBeside("user", async () => tables)).warnings).toMatchObject([
    { similar: ["users", "app_users", "user_a"] },
  ]);
  expect(
    (await verifyBeside("tag", async () => ["log", "tax", "stages", "$"])).warnings?.[0],
  ).not.toHaveProperty("similar");
});

it("passes when the tables cannot be listed", async () => {
  expect(await verifyBeside("user", () => Promise.reject(new Error("denied")))).toMatchObject({
    ok: true,
    warnings: [{ code: "empty_model" }],
  });
});

it("points out the documents of a model that has been renamed, but not those of another model", async () => {
  const engine = memoryEngine();
  await engine.put("items", "a", { n: 1 }, {});
  expect((await items(engine).verifyMigration()).warnings).toMatchObject([{ similar: ["items"] }]);
  await seed(engine, "items", 1);
  expect((await items(engine).verifyMigration()).warnings?.[0]).not.toHaveProperty("similar");
});
