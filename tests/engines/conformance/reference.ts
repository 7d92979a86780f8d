import { expect, it } from "vitest";
import type { Context } from "./harness.js";
import fc from "fast-check";
import { bind, byBytes, keysOf, stamped, target } from "./helpers.js";

const text = (minLength: number) =>
  fc.string({ unit: fc.constantFrom("a", "\x01", "\uffff", "😀"), minLength, maxLength: 2 });
const key = fc.constantFrom("a", "A", "a ", "a\x01", "\uffff", "😀");
const write = fc.record({
  key,
  i: fc.option(text(0)),
  u: fc.option(fc.constantFrom("", "x", "y")),
  version: fc.constantFrom(1, 2),
});
const step = fc.record({
  writes: fc.uniqueArray(write, { selector: (each) => each.key, maxLength: 4 }),
  deletes: fc.array(key, { maxLength: 2 }),
  lower: text(0),
  upper: text(1),
  limit: fc.integer({ min: 1, max: 3 }),
  sort: fc.constantFrom("asc" as const, "desc" as const),
});

type Write = typeof write extends fc.Arbitrary<infer T> ? T : never;

function toItem({ key, i, u, version }: Write) {
  const indexes = { ...(i === null ? {} : { i }), ...(u === null ? {} : { u }) };
  return { ...stamped(key, version), doc: { i, u }, indexes, uniqueIndexes: ["u"] };
}

export function reference(context: Context) {
  it("agrees with a map after random writes, deletes and queries", async () => {
    let runs = 0;
    const property = fc.asyncProperty(fc.array(step, { minLength: 8, maxLength: 8 }), async (steps) => {
      const collection = `${context.collection}${runs++}`;
      const db = bind(context.engine, collection);
      const stored = new Map<string, Write>();
      for (const { writes, deletes, lower, upper, limit, sort } of steps) {
        const accepted = writes.filter((each) => {
          const isTaken = [...stored.values()].some(
            ({ key, u }) => u !== null && u === each.u && key !== each.key,
          );
          return !isTaken && stored.set(each.key, each);
        });
        expect((await db.setEach(writes.map(toItem))).persistedKeys).toEqual(keysOf(accepted));
        await context.other.batchDelete(collection, deletes);
        for (const deleted of deletes) stored.delete(deleted);

        const all = [...stored.values()].sort((a, b) => byBytes(a.key, b.key));
        expect((await db.query()).documents).toMatchObject(
          all.map(({ key, i, u }) => ({ key, doc: { i, u } })),
        );
        const [$gte, $lte] = [lower, upper].sort(byBytes) as [string, string];
        const matches = all
          .filter(({ i }) => i !== null && byBytes(i, $gte) >= 0 && byBytes(i, $lte) <= 0)
          .sort((a, b) => byBytes(a.i!, b.i!));
        const pages = await db.pages({ index: "i", filter: { value: { $gte, $lte } }, limit, sort });
        expect(pages.flat()).toEqual(keysOf(sort === "asc" ? matches : matches.reverse()));
        expect(await db.outdated(target(2))).toEqual(keysOf(all.filter(({ version }) => version === 1)));
      }
    });
    await fc.assert(property, { seed: 7, numRuns: 6, endOnFailure: true });
  });
}
