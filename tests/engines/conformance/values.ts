import fc from "fast-check";
import { expect, it } from "vitest";
import { storable } from "../../support/storable.js";
import type { Context } from "./harness.js";
import { item, numbered, own, refusal } from "./helpers.js";

const DOCUMENT = {
  numbers: [0, -1, 0.1, 1.23e40, 5e-324, Number.MAX_VALUE, 2 ** 53],
  bigints: [0n, 2n ** 53n + 1n, -(10n ** 50n)],
  dates: [new Date(0), new Date("2024-02-29T12:00:00.123Z"), new Date(-8.64e15)],
  bytes: [new Uint8Array(), Uint8Array.from({ length: 256 }, (_, n) => n)],
  text: [
    "",
    "a\0b",
    "\ud800",
    "😀\uffff\ufeff",
    "\\u0000",
    "'\"\\",
    "\r\n\u2028",
    "2024-02-29T12:00:00.123Z",
  ],
  empty: [null, false, {}, [], [[]]],
  tags: [{ $date: "x" }, { $bigint: "1" }, { $$bytes: 1 }, { $date: new Date(1) }],
  fields: { "": 1, "a.b": 2, "\0": 3, _id: 4, $set: 5, toJSON: 6 },
};

export function values(context: Context) {
  it("reads back what was written, by every kind of read", async () => {
    const db = own(context);
    await db.put(item("a", { i: "1" }, { doc: { ...DOCUMENT, dropped: undefined } }));
    const [batch] = await context.other.batchGet(context.collection, ["a"]);
    const [listed] = (await db.query()).documents;
    const [indexed] = (await db.query({ index: "i" })).documents;
    for (const doc of [await db.get("a"), batch?.doc, listed?.doc, indexed?.doc])
      expect(doc).toStrictEqual(DOCUMENT);
  });

  it("reads back random values", async () => {
    const docs = fc
      .sample(fc.array(storable, { minLength: 10 }), { seed: 3, numRuns: 20 })
      .map((list) => ({ list }));
    const keys = numbered(docs.length);
    await own(context).setAll(keys.map((key, n) => item(key, {}, { doc: docs[n] })));
    const { documents } = await context.other.query(context.collection, {});
    expect(documents.map(({ doc }) => doc)).toEqual(docs);
  });

  it("keeps __proto__ as an ordinary field", async () => {
    const text = '{"__proto__":{"polluted":true},"$a":{"__proto__":1}}';
    await own(context).put(item("a", {}, { doc: JSON.parse(text) }));
    expect(JSON.stringify(await own(context).get("a"))).toBe(text);
  });

  it("shares no object with its caller", async () => {
    const db = own(context);
    const doc = { list: [1] };
    await db.put(item("a", {}, { doc }));
    doc.list.push(2);
    ((await db.get("a")) as typeof doc).list.push(3);
    expect(await db.get("a")).toEqual({ list: [1] });
  });

  it("refuses any other value, and names the field", async () => {
    const db = own(context);
    for (const bad of [
      NaN,
      Infinity,
      undefined,
      new Map(),
      /a/,
      new Date(NaN),
      () => 1,
      new Float32Array(1),
    ]) {
      const error = await refusal(db.put(item("a", {}, { doc: { list: [1, bad] } })), "UNSTORABLE_VALUE");
      expect(error.message).toContain("list[1]");
    }
    expect(await db.keys()).toEqual([]);
  });
}
