import { expect, it } from "vitest";
import type { Context } from "./harness.js";
import { bind, claiming, item, own, refusal } from "./helpers.js";

export function unique(context: Context) {
  it.each(["x", ""])("refuses a second owner of %j, and changes nothing", async (value) => {
    const db = own(context);
    await db.setAll([claiming("a", value), claiming("b", "other")]);
    const before = await db.query({ index: "u" });
    const error = await refusal(db.create(claiming("c", value)), "UNIQUE_VIOLATION");
    expect(error).toMatchObject({ key: "c", index: "u", value });
    await refusal(db.update(claiming("b", value)), "UNIQUE_VIOLATION");
    await refusal(db.put(claiming("c", "other")), "UNIQUE_VIOLATION");
    expect(await db.query({ index: "u" })).toEqual(before);
    expect(await db.keys()).toEqual(["a", "b"]);
  });

  it("keeps a claim when its owner is rewritten", async () => {
    const db = own(context);
    await db.put(claiming("a", "x"));
    await db.put(claiming("a", "x", { doc: { again: true } }));
    await refusal(db.put(claiming("b", "x")), "UNIQUE_VIOLATION");
  });

  it("frees a value that is changed, dropped, deleted or no longer unique", async () => {
    const db = own(context);
    const values = ["1", "2", "3", "4", "5"];
    await db.setAll(values.map((value) => claiming(`old${value}`, value)));
    await db.setAll([claiming("old1", "changed"), item("old2"), item("old3", { u: "3" })]);
    await db.delete("old4");
    await context.engine.batchDelete(context.collection, ["old5"]);
    const result = await db.setEach(values.map((value) => claiming(`new${value}`, value)));
    expect(result).toEqual({ persistedKeys: values.map((value) => `new${value}`), conflictedKeys: [] });
  });

  it("leaves no claim behind from a write that was refused", async () => {
    const db = own(context);
    await db.put(claiming("a", "taken"));
    const stale = await db.token("a");
    await db.put(claiming("a", "taken"));
    const uniqueIndexes = ["t", "u", "v"];
    await refusal(db.put(item("b", { t: "1", u: "taken", v: "1" }, { uniqueIndexes })), "UNIQUE_VIOLATION");
    await refusal(db.create(claiming("a", "free")), "ENGINE_DOCUMENT_ALREADY_EXISTS");
    await refusal(db.update(claiming("a", "free", { expectedWriteToken: stale })), "CONCURRENT_WRITE");
    await db.create(item("c", { t: "1", u: "free", v: "1" }, { uniqueIndexes }));
    await refusal(db.put(claiming("d", "taken")), "UNIQUE_VIOLATION");
  });

  it("reports a taken key or a stale token before a taken value", async () => {
    const db = own(context);
    await db.setAll([claiming("a", "x"), claiming("b", "y")]);
    const expectedWriteToken = await db.token("b");
    await db.put(claiming("b", "y"));
    await refusal(db.create(claiming("b", "x")), "ENGINE_DOCUMENT_ALREADY_EXISTS");
    await refusal(db.update(claiming("b", "x", { expectedWriteToken })), "CONCURRENT_WRITE");
  });

  it("gives a value to its first claimant in a batch, and writes the rest", async () => {
    const db = own(context);
    expect(await db.setEach([claiming("b", "x"), claiming("a", "x"), claiming("c", "y")])).toMatchObject({
      persistedKeys: ["b", "c"],
      rejected: [{ key: "a", reason: "unique_violation" }],
    });
    const error = await refusal(db.setAll([claiming("d", "x"), claiming("e", "z")]), "UNIQUE_VIOLATION");
    expect(error).toMatchObject({ writtenKeys: ["e"], unwrittenKeys: ["d"] });
    expect(await db.keys()).toEqual(["b", "c", "e"]);
  });

  it("refuses a swap, and hands a value on within a batch", async () => {
    const db = own(context);
    await db.setAll([claiming("a", "x"), claiming("b", "y")]);
    expect((await db.setEach([claiming("a", "y"), claiming("b", "x")])).rejected).toHaveLength(2);
    expect(await db.keys({ index: "u" })).toEqual(["a", "b"]);
    await db.setAll([claiming("a", "z"), claiming("b", "x"), claiming("c", "y")]);
    expect(await db.keys({ index: "u" })).toEqual(["b", "c", "a"]);
  });

  it("claims an unchanged value when its index becomes unique", async () => {
    const db = own(context);
    await db.setAll([item("a", { u: "x" }), item("b", { u: "x" })]);
    expect(await db.setEach([claiming("a", "x"), claiming("b", "x")])).toMatchObject({
      persistedKeys: ["a"],
      rejected: [{ key: "b", reason: "unique_violation" }],
    });
    expect(await db.keys({ index: "u" })).toEqual(["a", "b"]);
    await db.delete("b");
    await refusal(db.put(claiming("c", "x")), "UNIQUE_VIOLATION");
  });

  it("compares bytes, within one index of one collection", async () => {
    const db = own(context);
    await db.setAll(["e", "E", "e ", "\u00e9", "e\u0301"].map((value, n) => claiming(`k${n}`, value)));
    await db.put(item("other", { v: "e" }, { uniqueIndexes: ["v"] }));
    await bind(context.engine, `${context.collection}2`).put(claiming("z", "e"));
    expect(await db.keys()).toHaveLength(6);
  });
}
