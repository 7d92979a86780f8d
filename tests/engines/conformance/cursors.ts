import { expect, it } from "vitest";
import type { Context } from "./harness.js";
import { bind, item, numbered, own, refusal } from "./helpers.js";

const KEYS = numbered(6);
const ORDERS = [{}, { sort: "desc" }, { index: "i" }, { index: "i", sort: "desc" }] as const;

export function cursors(context: Context) {
  const fill = async () => {
    await own(context).setAll(KEYS.map((key, n) => item(key, { i: n % 2 ? "a" : "b", j: "a" })));
    return own(context);
  };

  it("pages to what one read gives, with a null cursor at the exact end", async () => {
    const db = await fill();
    for (const order of [...ORDERS, { index: "i", filter: { value: { $lte: "b" } } }]) {
      const all = await db.keys(order);
      expect(all.toSorted()).toEqual(KEYS);
      for (const limit of [1, 3, 4, 6]) {
        const pages = await db.pages({ ...order, limit });
        expect(pages.flat()).toEqual(all);
        expect(pages).toHaveLength(Math.ceil(6 / limit));
      }
    }
  });

  it.each(ORDERS)(
    "goes on in %j after the cursor's document and its neighbours are deleted",
    async (order) => {
      const db = await fill();
      const all = await db.keys(order);
      const { cursor } = await db.query({ ...order, limit: 2 });
      await context.engine.batchDelete(context.collection, all.slice(0, 3));
      expect(await bind(context.other, context.collection).keys({ ...order, cursor: cursor! })).toEqual(
        all.slice(3),
      );
    },
  );

  it("lets a later page drop the limit and the default sort", async () => {
    const db = await fill();
    const { cursor } = await db.query({ index: "j", sort: "asc", limit: 2 });
    expect(await db.keys({ index: "j", cursor: cursor! })).toEqual(KEYS.slice(2));
  });

  it("refuses a cursor of another query, and garbage", async () => {
    const db = await fill();
    const params = { index: "i", filter: { value: "a" } };
    const cursor = (await db.query({ ...params, limit: 1 })).cursor!;
    const others = [{}, { index: "i" }, { ...params, index: "j" }, { ...params, sort: "desc" as const }];
    for (const other of [...others, { index: "i", filter: { value: "b" } }]) {
      const error = await refusal(db.query({ ...other, cursor }), "INVALID_ARGUMENT");
      expect(error.message).toContain("another query");
    }
    await refusal(context.engine.query("elsewhere", { ...params, cursor }), "INVALID_ARGUMENT");
    for (const garbage of ["", "x", cursor.slice(0, -4), "A".repeat(1e6), 5 as never]) {
      await refusal(db.query({ ...params, cursor: garbage }), "INVALID_ARGUMENT");
    }
  });
}
