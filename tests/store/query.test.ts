import { describe, expect, it } from "vitest";
import { z } from "zod";
import { memoryEngine } from "../../src/engines/memory/index.js";
import { createStore, encodeNumericIndexValue, model } from "../../src/index.js";
import { ada, refusal, untyped, usersWith } from "./fixtures.js";

const Order = model("order")
  .schema(
    1,
    z.object({ id: z.string(), shop: z.string(), cents: z.number(), paid: z.boolean(), at: z.date() }),
  )
  .index({ name: "byShop", value: "shop" })
  .index({ name: "byDate", value: "at" })
  .index({ name: "byPaid", value: "paid" })
  .index({ name: "byCents", value: (o) => encodeNumericIndexValue(o.cents), fields: ["cents"] })
  .index({ name: "unpaid", value: (o) => (o.paid ? null : o.shop), fields: ["shop", "paid"] })
  .index({ name: "underDeclared", value: (o) => `${o.shop}#${o.id}`, fields: ["id"] })
  .index("shopOrders", { name: (o) => `${o.shop}#orders`, value: (o) => o.id })
  .build();

const { order } = createStore(memoryEngine(), [Order]);
await order.batchSet(
  [
    { id: "c", shop: "north", cents: 9, paid: true, at: new Date(3000) },
    { id: "a", shop: "south", cents: 10, paid: false, at: new Date(2000) },
    { id: "b", shop: "north", cents: -1.5, paid: false, at: new Date(1000) },
  ].map((data) => ({ key: data.id, data })),
);

describe("query", () => {
  it.each<[string, Parameters<typeof order.query>[0]]>([
    ["abc", undefined],
    ["abc", { limit: Infinity }],
    ["cba", { sort: "desc" }],
    ["", { limit: 0 }],
    ["bca", { index: "byCents" }],
    ["ca", { index: "byCents", filter: { value: { $gt: encodeNumericIndexValue(0) } } }],
    ["cb", { index: "byShop", filter: { value: "north" }, sort: "desc" }],
    ["bc", { index: "north#orders" }],
    ["", { index: "west#orders" }],
    ["bc", { where: { shop: "north" } }],
    ["a", { where: { shop: { $begins: "so" } } }],
    ["ba", { where: { at: { $between: [new Date(1000), new Date(2000)] } } }],
    ["ab", { where: { paid: false } }],
    ["a", { where: { cents: 10 } }],
    ["b", { where: { paid: false, shop: { $eq: "north" } } }],
  ])("finds %j for %j", async (ids, params) => {
    expect((await order.query(params)).documents.map(({ id }) => id).join("")).toBe(ids);
  });

  it("pages a where query, and refuses its cursor elsewhere", async () => {
    const { cursor } = await order.query({ where: { shop: "north" }, limit: 1, sort: "asc" });
    expect(await order.query({ where: { shop: "north" }, cursor })).toMatchObject({
      documents: [{ id: "c" }],
      cursor: null,
    });
    await expect(order.query({ where: { shop: "south" }, cursor })).rejects.toEqual(
      refusal("INVALID_ARGUMENT", "cursor"),
    );
  });

  it("goes on past a page of unreadable documents", async () => {
    const { user } = await usersWith({ __v: 3 });
    await user.create("later", ada);
    const { documents, cursor } = await user.query({ limit: 1 });
    expect(documents).toEqual([]);
    expect((await user.query({ cursor })).documents).toEqual([ada]);
  });

  it.each([
    ["A query is an object", null],
    ['Did you mean "limit"?', { limt: 1 }],
    ["whole number", { limit: -1 }],
    ['"asc" or "desc"', { sort: "up" }],
    ["needs an index", { filter: { value: "a" } }],
    ["$eq, $gt, $gte, $lt, $lte, $begins, $between", { where: { shop: { $in: ["a"] } } }],
    ["cannot have both", { where: { shop: "a" }, index: "byShop" }],
    ["cannot have both", { where: { shop: "a" }, filter: { value: "a" } }],
    ["needs one field", { where: {} }],
    ["needs one field", { where: null }],
    ['no index on "colour"', { where: { colour: "red" } }],
    ["{ shop, paid }", { where: { shop: "a", cents: 1 } }],
    ["compared with undefined", { where: { shop: undefined } }],
    ["compared with null", { where: { shop: null } }],
    ["only by equality", { where: { cents: { $gt: 1 } } }],
    ["makes no entry", { where: { shop: "north", paid: true } }],
    ['reads "shop", which is not among its `fields`', { where: { id: "a" } }],
  ])("explains a wrong query (%#): %s", async (message, params) => {
    await expect(order.query(untyped(params))).rejects.toEqual(refusal("INVALID_ARGUMENT", message));
  });

  it("lists the known indexes for an unknown one", async () => {
    const { user } = await usersWith();
    await expect(user.query({ index: untyped("byFirst") })).rejects.toEqual(
      refusal("INVALID_ARGUMENT", 'Known: "byLast"'),
    );
  });
});

describe("a changed index", () => {
  const base = model("a").schema(1, z.object({ name: z.string() }));
  const byName = { name: "byName", value: ({ name }: { name: string }) => name };

  it.each([
    ["is new", base],
    ["has another version", base.index({ ...byName, value: () => "former", version: 1 })],
    ["is no longer unique", base.index({ ...byName, unique: true })],
  ])("is complete after a backfill when it %s", async (_, before) => {
    const engine = memoryEngine();
    await createStore(engine, [before.build()]).a.create("k", { name: "ada" });
    const { a } = createStore(engine, [base.index(byName).build()]);
    expect((await a.migrateAll()).migrated).toBe(1);
    expect((await a.query({ index: "byName", filter: { value: "ada" } })).documents).toEqual([
      { name: "ada" },
    ]);
  });
});
