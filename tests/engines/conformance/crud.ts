import { expect, it } from "vitest";
import type { Context } from "./harness.js";
import { bind, item, keysOf, own, refusal } from "./helpers.js";

export function crud(context: Context) {
  it("finds nothing in a collection that was never written", async () => {
    const { engine, collection } = context;
    expect(await engine.get(collection, "a")).toBeNull();
    expect(await engine.getWithToken(collection, "a")).toBeNull();
    expect(await engine.batchGet(collection, ["a", "b"])).toEqual([]);
    expect(await engine.query(collection, {})).toEqual({ documents: [], cursor: null });
    expect(await engine.query(collection, { index: "i" })).toEqual({ documents: [], cursor: null });
  });

  it("creates once, and another engine sees it at once", async () => {
    const { collection } = context;
    const db = own(context);
    await db.create(item("a", { i: "1" }, { doc: { n: 1 } }));
    const error = await refusal(db.create(item("a", { i: "2" })), "ENGINE_DOCUMENT_ALREADY_EXISTS");
    expect(error).toMatchObject({ collection, key: "a" });
    expect(await context.other.get(collection, "a")).toEqual({ n: 1 });
    expect(await db.keys({ index: "i", filter: { value: "1" } })).toEqual(["a"]);
    expect(await db.keys({ index: "i", filter: { value: "2" } })).toEqual([]);
  });

  it.each(["put", "update"] as const)("%s replaces the whole document and its entries", async (method) => {
    const db = own(context);
    await db.put(item("a", { kept: "1", changed: "1", dropped: "1" }, { doc: { old: true } }));
    await db[method](item("a", { kept: "1", changed: "2", added: "1" }, { doc: { n: 2 } }));
    expect(await db.get("a")).toEqual({ n: 2 });
    for (const index of ["kept", "changed", "added"]) {
      expect((await db.query({ index })).documents).toMatchObject([{ key: "a", doc: { n: 2 } }]);
    }
    expect(await db.keys({ index: "changed", filter: { value: "1" } })).toEqual([]);
    expect(await db.keys({ index: "dropped" })).toEqual([]);
  });

  it("does not create by an update", async () => {
    const db = own(context);
    const error = await refusal(db.update(item("a", { i: "1" })), "ENGINE_DOCUMENT_NOT_FOUND");
    expect(error).toMatchObject({ collection: context.collection, key: "a" });
    expect([await db.keys(), await db.keys({ index: "i" })]).toEqual([[], []]);
  });

  it("deletes documents with their entries; a missing key is no error", async () => {
    const db = own(context);
    await db.setAll(["a", "b", "c", "d"].map((key) => item(key, { i: "1" })));
    await db.delete("a");
    await db.delete("a");
    await context.engine.batchDelete(context.collection, ["b", "missing", "b", "c"]);
    expect(await db.get("a")).toBeNull();
    await db.create(item("b"));
    expect([await db.keys(), await db.keys({ index: "i" })]).toEqual([["b", "d"], ["d"]]);
  });

  it("gets a batch in the order asked; of a repeated key the last write wins", async () => {
    const db = own(context);
    await db.setAll([
      item("a", { i: "first" }),
      item("b"),
      item("c"),
      item("a", { i: "last" }, { doc: { n: 2 } }),
    ]);
    const found = await context.engine.batchGet(context.collection, ["c", "missing", "a", "b"]);
    expect(keysOf(found)).toEqual(["c", "a", "b"]);
    expect(found[1]?.doc).toEqual({ n: 2 });
    expect(await db.keys({ index: "i", filter: { value: "first" } })).toEqual([]);
  });

  it("accepts empty batches", async () => {
    const { engine, collection } = context;
    await engine.batchSet(collection, []);
    await engine.batchDelete(collection, []);
    expect(await engine.batchGet(collection, [])).toEqual([]);
    expect(await engine.batchSetWithResult(collection, [])).toEqual({
      persistedKeys: [],
      conflictedKeys: [],
    });
  });

  it("keeps Stopover's own collections apart, with indexes like any other", async () => {
    const records = bind(context.engine, `__stopover_${context.collection}`);
    await records.put(item("a", { i: "1" }));
    expect([await records.keys({ index: "i" }), await own(context).keys()]).toEqual([["a"], []]);
  });
}
