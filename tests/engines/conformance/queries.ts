import { beforeAll, expect, it } from "vitest";
import type { Context } from "./harness.js";
import type { FieldCondition } from "../../../src/index.js";
import { bind, byBytes, item, own, refusal } from "./helpers.js";

const TOP = "\u{10FFFF}";
// prettier-ignore
const VALUES = [
  "", "\x01", " ", "10", "9", "A", "B", "a", "a\x01", "a\x01\x01", "a\t", "a ", "a!", "a#", "aa", "ab", "a\uffff", "a😀",
  `a${TOP}`, `a${TOP}z`, "b", "e\u0301", "\x7f", "\u00e9", "\ud7ff", "\ue000", "\ufeffa", "\uffff", "😀", TOP,
];
const KEYS = VALUES.slice(1);

const CONDITIONS: [FieldCondition, (value: string) => boolean][] = [
  ...["", "a", "a ", "absent", "\ud7ff", "\uffff", TOP].flatMap((at): typeof CONDITIONS => [
    [{ $eq: at }, (value) => value === at],
    [{ $gt: at }, (value) => byBytes(value, at) > 0],
    [{ $gte: at }, (value) => byBytes(value, at) >= 0],
    [{ $lt: at }, (value) => byBytes(value, at) < 0],
    [{ $lte: at }, (value) => byBytes(value, at) <= 0],
    [{ $begins: at }, (value) => value.startsWith(at)],
  ]),
  [{ $begins: `a${TOP}` }, (value) => value.startsWith(`a${TOP}`)],
  [{ $between: ["A", "a"] }, (value) => ["A", "B", "a"].includes(value)],
  [{ $between: ["a", "a"] }, (value) => value === "a"],
  [{ $between: ["b", "a"] }, () => false],
  [{ $gt: "a#", $lte: "ab" }, (value) => ["aa", "ab"].includes(value)],
  [{ $begins: "a", $gte: "aa", $lt: "a😀" }, (value) => ["aa", "ab", "a\uffff"].includes(value)],
  [{ $eq: "a", $gt: "a" }, () => false],
  [{ $eq: "B", $between: ["A", "b"] }, (value) => value === "B"],
];

export function queries(context: Context) {
  const ordered = () => bind(context.engine, "ordered");
  // Keys run against their values, so that an order by the two joined would show.
  const keyOf = (value: string) => `k${99 - VALUES.indexOf(value)}`;
  const byKey = () => bind(context.engine, "orderedKeys");
  beforeAll(async () => {
    expect(VALUES.toSorted(byBytes)).toEqual(VALUES);
    await ordered().setAll([...VALUES.map((value) => item(keyOf(value), { i: value })), item("unindexed")]);
    await byKey().setAll(KEYS.toReversed().map((key) => item(key, { i: "same" })));
  });

  it("orders an index by UTF-8 bytes, both ways, also page by page", async () => {
    const keys = VALUES.map(keyOf);
    expect(await ordered().keys({ index: "i" })).toEqual(keys);
    expect((await ordered().pages({ index: "i", limit: 2 })).flat()).toEqual(keys);
    expect((await ordered().pages({ index: "i", limit: 2, sort: "desc" })).flat()).toEqual(keys.toReversed());
  });

  it.each([{}, { index: "i" }, { index: "i", filter: { value: "same" } }])(
    "orders keys by UTF-8 bytes, both ways, in %j",
    async (params) => {
      expect((await byKey().pages({ ...params, limit: 4 })).flat()).toEqual(KEYS);
      expect((await byKey().pages({ ...params, limit: 4, sort: "desc" })).flat()).toEqual(KEYS.toReversed());
    },
  );

  it.each(["asc", "desc"] as const)("applies every operator, alone and combined, %s", async (sort) => {
    for (const [value, matches] of CONDITIONS) {
      const keys = VALUES.filter(matches).map(keyOf);
      const found = await ordered().keys({ index: "i", filter: { value }, sort });
      expect(found, JSON.stringify(value)).toEqual(sort === "asc" ? keys : keys.reverse());
    }
  });

  it("compares numbers as text", async () => {
    expect(await ordered().keys({ index: "i", filter: { value: 9 } })).toEqual([keyOf("9")]);
    const value = { $between: [10, 9] } as const;
    expect(await ordered().keys({ index: "i", filter: { value } })).toEqual([keyOf("10"), keyOf("9")]);
  });

  it("takes a limit of 0 for none and Infinity for all", async () => {
    expect(await byKey().query({ limit: 0 })).toEqual({ documents: [], cursor: null });
    expect(await byKey().pages({ limit: Infinity })).toEqual([KEYS]);
    expect(await byKey().pages({ limit: 2 ** 40 })).toEqual([KEYS]);
  });

  it("refuses a malformed query", async () => {
    const filters = [{ value: { $ne: "a" } }, { value: { $between: ["a"] } }, { value: null }, {}];
    const malformed = [
      ...[-1, 1.5, NaN, "1"].map((limit) => ({ limit })),
      ...filters.map((filter) => ({ index: "i", filter })),
      { sort: "up" },
      { filter: { value: "a" } },
    ];
    for (const params of malformed) await refusal(own(context).query(params as never), "INVALID_ARGUMENT");
  });
}
