import { expect, it } from "vitest";
import type { Context } from "./harness.js";
import { bind, byBytes, claiming, item, keysOf, own, refusal, stamped, target } from "./helpers.js";

// prettier-ignore
const HOSTILE = [
  "'", '"', "`", "'; DROP TABLE x; --", "$", "$1", "$gt", "?", ".", "..", "a.b", "/", "a/b", "__x__", "__proto__",
  "constructor", "{", "{a}", "{a,b}", "[", "(", "%", "%2F", "_", "*", "\\", "\\u0000", "NULL", "007", "7", "-", "+",
  "a:b", "a#b", " ", "\n", "😀",
];

/** Characters that a driver might join parts with. */
const SEPARATORS = ["", ":", "#", "/", ".", "|", "_", " ", "\x01"];

export function hostileText(context: Context) {
  it("takes any text as a key and as a unique value", async () => {
    const { engine, collection } = context;
    const db = own(context);
    await db.setAll(HOSTILE.map((text) => claiming(text, text)));
    const sorted = HOSTILE.toSorted(byBytes);
    expect([await db.keys(), await db.keys({ index: "u" })]).toEqual([sorted, sorted]);
    expect(keysOf(await engine.batchGet(collection, HOSTILE))).toEqual(HOSTILE);
    for (const text of HOSTILE) {
      expect(await db.get(text)).toEqual({ value: text });
      const found = await db.keys({ index: "u", filter: { value: { $begins: text } } });
      expect(found).toEqual(sorted.filter((other) => other.startsWith(text)));
    }
    const rivals = await db.setEach(HOSTILE.map((text, n) => claiming(`rival${n}`, text)));
    expect(rivals.rejected).toHaveLength(HOSTILE.length);
    await engine.batchDelete(collection, HOSTILE);
    expect([await db.keys(), await db.keys({ index: "u" })]).toEqual([[], []]);
  });

  it("takes any text as an index name", async () => {
    const db = own(context);
    await db.setAll(HOSTILE.map((name, n) => item(`k${n}`, { [name]: "v" }, { uniqueIndexes: [name] })));
    for (const [n, index] of HOSTILE.entries()) expect(await db.keys({ index }), index).toEqual([`k${n}`]);
  });

  it("takes any text as a collection or lock name", async () => {
    const { engine } = context;
    const names = ["'\"`", "$a.b", "..", "a/b", "__proto__", "{a}", "%", "*", "\\", "name", "NAME", "name "];
    for (const name of names) await engine.create(name, "k", { name }, { i: "v" });
    for (const name of names) {
      expect((await engine.query(name, { index: "i" })).documents).toMatchObject([{ doc: { name } }]);
      expect(await engine.migration.acquireLock(name)).toMatchObject({ collection: name });
    }
  });

  it("keeps apart collections whose names and keys join to the same text", async () => {
    const base = context.collection;
    const db = own(context);
    const keys = SEPARATORS.map((separator) => `a${separator}b`);
    await db.setAll(keys.map((key) => ({ ...stamped(key, 1), indexes: { i: "v" } })));
    for (const separator of SEPARATORS) {
      const longer = bind(context.engine, `${base}${separator}a`);
      await longer.create({ ...stamped("b", 1), indexes: { i: "v" } });
      expect(await longer.keys()).toEqual(["b"]);
    }
    keys.sort(byBytes);
    expect([await db.keys(), await db.keys({ index: "i" }), await db.outdated(target(2))]).toEqual([
      keys,
      keys,
      keys,
    ]);
  });

  it("keeps apart indexes whose names and values join to the same text", async () => {
    const db = own(context);
    const entry = (key: string, name: string, value: string) =>
      item(key, { [name]: value }, { uniqueIndexes: [name] });
    await db.setAll(
      SEPARATORS.flatMap((separator, n) => [
        entry(`s${n}`, "i", `a${separator}b`),
        entry(`l${n}`, `i${separator}a`, "b"),
      ]),
    );
    expect((await db.keys({ index: "i" })).sort()).toEqual(SEPARATORS.map((_, n) => `s${n}`));
    for (const [n, separator] of SEPARATORS.entries()) {
      expect(await db.keys({ index: `i${separator}a`, sort: "desc" })).toEqual([`l${n}`]);
    }
    await refusal(db.put(entry("rival", "i", "a:b")), "UNIQUE_VIOLATION");
  });
}
