import { expect, it } from "vitest";
import type { Context } from "./harness.js";
import { bind, byBytes, item, keysOf, numbered, own, refusal, stamped, target } from "./helpers.js";
import { noise } from "./noise.js";

function nested(depth: number): unknown {
  return depth === 0 ? 1 : { a: nested(depth - 1) };
}

export function limits(context: Context) {
  // Noise defeats compression; the others grow most when a driver escapes them.
  it.each([
    ["noise", (bytes: number) => noise(bytes)],
    ["the highest character", (bytes: number) => "\u{10FFFF}".repeat(bytes / 4)],
    ["control characters", (bytes: number) => "\x01".repeat(bytes)],
    ["punctuation", (bytes: number) => '/.%"'.repeat(bytes / 4)],
  ])("holds everything at its maximum length at once: %s", async (_, text) => {
    const db = bind(context.engine, text(100));
    const [index, value] = [text(200), text(500)];
    const keys = [`${text(496)}\x01aaa`, text(500)].sort(byBytes);
    const indexes = { [index]: value };
    await db.create({ ...stamped(keys[0]!, 1), indexes, uniqueIndexes: [index] });
    await refusal(db.create(item(keys[1]!, indexes, { uniqueIndexes: [index] })), "UNIQUE_VIOLATION");
    await db.create({ ...stamped(keys[1]!, 1), indexes });
    expect((await db.pages({ limit: 1 })).flat()).toEqual(keys);
    for (const condition of [value, { $begins: value }, { $gte: value }, { $lte: value }]) {
      const params = { index, filter: { value: condition }, limit: 1 };
      expect((await db.pages(params)).flat()).toEqual(keys);
      expect((await db.pages({ ...params, sort: "desc" })).flat()).toEqual(keys.toReversed());
    }
    expect(await db.keys({ index, filter: { value: { $gt: value } } })).toEqual([]);
    expect(await db.outdated(target(2, { pageSizeHint: 1 }))).toEqual(keys);
  });

  it("changes 32 unique indexes of the greatest length in one write", async () => {
    const db = own(context);
    const names = numbered(32).map((name) => name.padEnd(200, "n"));
    const all = (key: string, value: string) =>
      item(key, Object.fromEntries(names.map((name) => [name, noise(500, value)])), { uniqueIndexes: names });
    await db.create(all("a", "old"));
    await db.update(all("a", "new"));
    await db.create(all("b", "old"));
    await refusal(db.update(all("b", "new")), "UNIQUE_VIOLATION");
    for (const index of names) {
      expect(await db.keys({ index, filter: { value: noise(500, "old") } })).toEqual(["b"]);
    }
    await db.delete("a");
    await db.update(all("b", "new"));
  });

  it("refuses what is past a limit, and changes nothing", async () => {
    const { engine, collection } = context;
    const db = own(context);
    await db.put(item("a", { i: "1" }, { doc: nested(100) }));
    const before = await db.query({ index: "i" });
    expect(before.documents[0]?.doc).toEqual(nested(100));
    const flawed = (bytes: number) => ["é".repeat(bytes / 2) + "x", "a\0", "\ud800"];
    const items = [
      ...["", ...flawed(500)].map((key) => item(key)),
      ...["", ...flawed(200)].map((name) => item("a", { [name]: "v" })),
      ...flawed(500).map((value) => item("a", { i: value })),
      item("a", Object.fromEntries(numbered(33).map((name) => [name, "v"]))),
      item("a", {}, { doc: nested(101) }),
    ];
    for (const bad of items) {
      for (const method of ["create", "put", "update"] as const)
        await refusal(db[method](bad), "LIMIT_EXCEEDED");
      await refusal(db.setAll([item("good"), bad]), "LIMIT_EXCEEDED");
    }
    for (const text of flawed(500)) {
      await refusal(db.get(text), "LIMIT_EXCEEDED");
      await refusal(db.delete(text), "LIMIT_EXCEEDED");
      await refusal(engine.batchGet(collection, [text]), "LIMIT_EXCEEDED");
      await refusal(engine.batchDelete(collection, ["a", text]), "LIMIT_EXCEEDED");
      await refusal(db.query({ index: "i", filter: { value: text } }), "LIMIT_EXCEEDED");
    }
    for (const name of ["", ...flawed(100)]) await refusal(engine.put(name, "a", {}, {}), "LIMIT_EXCEEDED");
    expect(await db.query({ index: "i" })).toEqual(before);
    expect(await db.keys()).toEqual(["a"]);
  });

  it("stores a document of the greatest size, and refuses one byte more", async () => {
    const db = own(context);
    const text = noise((context.harness.maxDocumentBytes ?? 15 * 1024 * 1024) - '{"text":""}'.length);
    await db.setAll([item("a", { i: "1" }, { doc: { text } }), item("b", { i: "2" })]);
    await refusal(db.put(item("a", {}, { doc: { text: `é${text.slice(1)}` } })), "LIMIT_EXCEEDED");
    const { documents } = await db.query({ index: "i" });
    expect(keysOf(documents)).toEqual(["a", "b"]);
    expect((documents[0]?.doc as { text: string }).text === text).toBe(true);
    await db.delete("a");
    expect(await db.keys()).toEqual(["b"]);
  });
}
