import { expect, it } from "vitest";
import { byKey, type Harness, keyAt, placeFor, userStore } from "./harness.js";

const COUNTS = [10, 9, -1, 100, 9, 2.5, 9];
const NAMES = ["a.c", "abc", "a%", "b", "a.d", "a_", "c"];

export function queries<T>(harness: Harness<T>) {
  async function setUp() {
    const place = await placeFor(harness);
    await place.seed(byKey(7, (_, at) => ({ fullName: NAMES[at], count: COUNTS[at], sv: 2 })));
    const { user } = userStore(place);
    const all = async (params: Parameters<typeof user.query>[0]) => {
      const pages = [await user.query({ ...params, limit: 2 })];
      for (let cursor = pages[0]?.cursor; cursor; cursor = pages.at(-1)?.cursor)
        pages.push(await user.query({ ...params, limit: 2, cursor }));
      return pages.flatMap(({ documents }) => documents);
    };
    return { place, user, all };
  }

  it("compares and orders numbers as numbers, from page to page", async () => {
    const { all } = await setUp();
    const counts = async (params: Parameters<typeof all>[0]) => (await all(params)).map(({ count }) => count);
    expect(await counts({ index: "byCount" })).toEqual([-1, 2.5, 9, 9, 9, 10, 100]);
    expect(await counts({ index: "byCount", sort: "desc" })).toEqual([100, 10, 9, 9, 9, 2.5, -1]);
    expect(await counts({ where: { count: { $gt: 2.5, $lt: 100 } } })).toEqual([9, 9, 9, 10]);
    expect(await counts({ where: { count: { $between: [-1, 9] } }, sort: "desc" })).toEqual([
      9, 9, 9, 2.5, -1,
    ]);
    expect(await counts({ where: { count: { $gte: "0" } } })).toEqual([]);
    expect((await all({ where: { count: 9 } })).map(({ fullName }) => fullName).sort()).toEqual([
      "a.d",
      "abc",
      "c",
    ]);
  });

  it("takes a prefix as text, and lists everything without an index", async () => {
    const { all } = await setUp();
    const names = async (params: Parameters<typeof all>[0]) =>
      (await all(params)).map(({ fullName }) => fullName);
    expect(await names({ where: { fullName: { $begins: "a." } } })).toEqual(["a.c", "a.d"]);
    expect(await names({ where: { fullName: { $begins: "a%" } } })).toEqual(["a%"]);
    expect((await names({})).sort()).toEqual(NAMES.toSorted());
    if (harness.hasBulkWrites) expect(await names({ sort: "desc" })).toEqual(NAMES.toReversed());
  });

  it("has a cursor that survives a delete and belongs to one query", async () => {
    const { place, user } = await setUp();
    const where = { count: { $lt: 50 } };
    const { cursor } = await user.query({ where, limit: 1 });
    await place.application.remove(keyAt(2));
    expect((await user.query({ where, cursor })).documents).toHaveLength(5);
    for (const other of [{ where, sort: "desc" as const }, { where: { count: { $lt: "50" } } }, {}])
      await expect(user.query({ ...other, cursor })).rejects.toThrow("belongs to another query");
    expect((await user.query({ where, limit: 5 })).cursor).toBeNull();
  });

  it("refuses an operand that is not a value", async () => {
    const { user } = await setUp();
    for (const count of [
      { $ne: 1 },
      { $eq: { $ne: 1 } },
      null,
      undefined,
      {},
      [1],
      { $begins: 1 },
      { $between: [1] },
      NaN,
    ])
      await expect(user.query({ where: { count } as never })).rejects.toMatchObject({
        code: "INVALID_ARGUMENT",
      });
  });
}
