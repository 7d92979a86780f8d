import { expect, it } from "vitest";
import type { Context } from "./harness.js";
import { bind, engineWith, item, keysOf, numbered, own, target } from "./helpers.js";
import { noise } from "./noise.js";

export function batches(context: Context) {
  /** The driver's own limits, and the size of each write that reaches it. */
  const watch = () => {
    const sent: { rows: number; bytes: number }[] = [];
    const engine = engineWith(context, (real) => ({
      write(collection, writes) {
        sent.push({
          rows: writes.length,
          bytes: writes.reduce((sum, { row }) => sum + (row?.body.length ?? 0), 0),
        });
        return real.write(collection, writes);
      },
    }));
    const { batchRows = 1000, batchBytes = 4 * 1024 * 1024 } = context.place.driver().limits ?? {};
    return { db: bind(engine, context.collection), sent, batchRows, batchBytes };
  };

  it("splits a batch by count", async () => {
    const { engine, collection } = context;
    const { db, sent, batchRows } = watch();
    const keys = numbered(batchRows + 3);
    await db.setAll(keys.map((key) => item(key, { i: "same" })));
    expect(Math.max(...sent.map(({ rows }) => rows))).toBe(batchRows);
    expect(keysOf(await engine.batchGet(collection, keys))).toEqual(keys);
    expect(await db.keys({ index: "i", sort: "desc" })).toEqual(keys.toReversed());
    await engine.batchDelete(collection, keys.slice(1));
    expect([await db.keys(), await db.keys({ index: "i" })]).toEqual([[keys[0]], [keys[0]]]);
  });

  it("splits a batch by bytes, and reads all of it back", async () => {
    const { db, sent, batchBytes } = watch();
    const text = noise(Math.min(300_000, (context.harness.maxDocumentBytes ?? Infinity) - 100));
    const keys = numbered(Math.ceil(batchBytes / text.length) + 2);
    await db.setAll(keys.map((key) => item(key, { i: "same" }, { doc: { text } })));
    expect(sent.length).toBeGreaterThan(1);
    expect(sent.filter(({ rows, bytes }) => rows > 1 && bytes > batchBytes)).toEqual([]);
    const found = await context.engine.batchGet(context.collection, keys);
    expect(keysOf(found.filter(({ doc }) => (doc as { text: string }).text === text))).toEqual(keys);
    expect(await db.pages({ index: "i", limit: keys.length })).toEqual([keys]);
    expect(await db.outdated(target(2))).toEqual(keys);
  });

  it("lets one bad document cost one document", async () => {
    const db = own(context);
    await db.setAll([item("huge"), item("nan")]);
    const text = "x".repeat(context.harness.maxDocumentBytes ?? 15 * 1024 * 1024);
    const bad = [item("huge", {}, { doc: { text } }), item("nan", {}, { doc: { n: NaN } })];
    expect(await db.setEach([item("a"), ...bad, item("z")])).toMatchObject({
      persistedKeys: ["a", "z"],
      conflictedKeys: [],
      rejected: [
        { key: "huge", reason: "too_large" },
        { key: "nan", reason: "unstorable" },
      ],
    });
    expect([await db.get("huge"), await db.get("nan")]).toEqual([{ key: "huge" }, { key: "nan" }]);
  });
}
