import { expect, it } from "vitest";
import type { Context } from "./harness.js";
import { bind, item, own, refusal } from "./helpers.js";

export function tokens(context: Context) {
  it("gives one token by every kind of read, and a new one after each write", async () => {
    const { other, collection } = context;
    const db = own(context);
    const seen = new Set<string>();
    for (let n = 0; n < 8; n++) {
      await db.put(item("a", { i: "1" }));
      seen.add(await db.token("a"));
    }
    expect(seen.size).toBe(8);
    const reads = [
      ...(await other.batchGet(collection, ["a"])),
      ...(await db.query()).documents,
      ...(await db.query({ index: "i" })).documents,
    ];
    expect(reads.map(({ writeToken }) => writeToken)).toEqual(Array(3).fill([...seen].at(-1)));
  });

  it("accepts a token once, on any engine", async () => {
    const db = own(context);
    await db.put(item("a", { i: "0" }));
    const expectedWriteToken = await db.token("a");
    await bind(context.other, context.collection).update(
      item("a", { i: "1" }, { doc: { n: 1 }, expectedWriteToken }),
    );
    const stale = item("a", { i: "2" }, { expectedWriteToken });
    await refusal(db.update(stale), "CONCURRENT_WRITE");
    await refusal(db.setAll([stale]), "CONCURRENT_WRITE");
    expect((await db.query({ index: "i" })).documents).toMatchObject([{ doc: { n: 1 } }]);
    expect(await db.keys({ index: "i", filter: { value: "1" } })).toEqual(["a"]);
  });

  it("tells fresh tokens from stale, deleted and re-created ones in one batch", async () => {
    const db = own(context);
    const keys = ["deleted", "fresh", "recreated", "stale"];
    await db.setAll(keys.map((key) => item(key, { i: "old" })));
    const read = (await db.query()).documents;
    await context.engine.batchDelete(context.collection, ["deleted", "recreated"]);
    await db.setAll([item("recreated", { i: "old" }), item("stale", { i: "old" })]);
    const items = read.map(({ key, writeToken }) =>
      item(key, { i: "new" }, { expectedWriteToken: writeToken }),
    );
    expect(await db.setEach([...items, item("plain", { i: "new" })])).toEqual({
      persistedKeys: ["fresh", "plain"],
      conflictedKeys: ["deleted", "recreated", "stale"],
    });
    expect(await db.get("deleted")).toBeNull();
    expect(await db.keys({ index: "i" })).toEqual(["fresh", "plain", "recreated", "stale"]);
    expect(await db.keys({ index: "i", filter: { value: "old" } })).toEqual(["recreated", "stale"]);
  });

  it("takes garbage, and another document's token, for a conflict", async () => {
    const db = own(context);
    await db.setAll([item("a", { i: "1" }), item("b", { i: "1" })]);
    const real = await db.token("a");
    const garbage = [
      "",
      "1",
      "a b []",
      "a b [x]",
      "a b [null]",
      "a\0 b []",
      "' OR 1=1 --",
      real.slice(0, -1),
    ];
    for (const expectedWriteToken of [
      ...garbage,
      real.replace('"1"', '"\\u0000"'),
      7 as never,
      await db.token("b"),
    ]) {
      const items = ["a", "missing"].map((key) => item(key, {}, { expectedWriteToken }));
      expect(await db.setEach(items)).toEqual({ persistedKeys: [], conflictedKeys: ["a", "missing"] });
    }
    expect(await db.token("a")).toBe(real);
  });
}
