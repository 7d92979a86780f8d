import fc from "fast-check";
import { expect, it } from "vitest";
import { changesBetween, decodeEntries, encodeEntries } from "../../../src/engines/kit/entries.js";

const unit = fc.constantFrom("a", "b", '"', "\\", "]", ",", "1", "\n", "é", "😀");
const entries = fc.uniqueArray(
  fc.tuple(
    fc.string({ unit, maxLength: 2 }).map((name) => `n${name}`),
    fc.string({ unit, maxLength: 3 }),
    fc.boolean(),
  ),
  { selector: ([name]) => name, maxLength: 6 },
);
type Listed = [name: string, value: string, unique: boolean][];

const encode = (list: Listed) =>
  encodeEntries({
    key: "k",
    doc: {},
    indexes: Object.fromEntries(list.map(([name, value]) => [name, value])),
    uniqueIndexes: list.filter(([, , unique]) => unique).map(([name]) => name),
  });
const plain = (list: Listed) => list.map(([name, value]) => ({ name, value }));

it("writes what JSON.stringify would", () => {
  fc.assert(
    fc.property(entries, (list) => {
      const stored = list.map(([name, value, unique]) => (unique ? [name, value, 1] : [name, value]));
      expect(encode(list).text).toBe(JSON.stringify(stored));
    }),
    { seed: 1 },
  );
});

it("reads the former entries back, whether the next ones keep, extend or replace them", () => {
  fc.assert(
    fc.property(entries, entries, fc.nat(6), (next, other, kept) => {
      for (const former of [next, next.slice(0, kept), next.slice(kept), other]) {
        const { all, claims } = decodeEntries(encode(former).text, encode(next));
        expect([all, claims]).toEqual([plain(former), plain(former.filter(([, , unique]) => unique))]);
      }
    }),
    { seed: 1, numRuns: 300 },
  );
});

it("names only the entries that change", () => {
  const [kept, old, fresh] = plain([
    ["a", "1", false],
    ["b", "1", false],
    ["b", "2", false],
  ]);
  expect(changesBetween([{ ...kept! }, old!], [kept!, fresh!])).toEqual({
    all: [kept, fresh],
    added: [fresh],
    removed: [old],
  });
});
