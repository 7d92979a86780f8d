import { expect, it } from "vitest";
import type { Context } from "./harness.js";
import type { Driver, RowWrite, Scan } from "../../../src/engines/index.js";
import { engineWith, item, keysOf, numbered, own } from "./helpers.js";

const NONE = { all: [], added: [], removed: [] };

function write(key: string, token: string | null, expected: string | null): RowWrite {
  return {
    key,
    expected: expected === null ? null : { token: expected, stamp: "-" },
    row: token === null ? null : { key, token, stamp: "-", entries: "[]", body: '{ "b":1.0, "a":"é" }' },
    entries: NONE,
    claims: NONE,
  };
}

/** What the kit relies on, checked without the kit in between, so that a failure points at the driver. */
export function driverContract(context: Context) {
  const openDriver = async () => {
    let driver: Driver | undefined;
    await engineWith(context, (real) => ((driver = real), {})).get(context.collection, "open");
    return driver as Driver;
  };

  it("hands rows back unchanged, and reports outcomes in the order of the writes", async () => {
    const driver = await openDriver();
    const { collection } = context;
    const statuses = async (...writes: RowWrite[]) =>
      (await driver.write(collection, writes)).map(({ status }) => status);
    const longest = "T".repeat(72);
    await statuses(write("a", "t1", null), write("b", "t2", null), write("c", longest, null));
    expect(
      await statuses(
        write("z", "t3", "t0"),
        write("b", "t4", "t2"),
        write("c", "t5", null),
        write("a", null, "T1"),
      ),
    ).toEqual(["conflict", "written", "conflict", "conflict"]);
    const rows = (await driver.read(collection, ["c", "z", "b", "a"])).sort((a, b) =>
      a.key < b.key ? -1 : 1,
    );
    expect(rows).toMatchObject([
      write("a", "t1", null).row,
      write("b", "t4", null).row,
      write("c", longest, null).row,
    ]);
  });

  it("scans from the lower bound up to but excluding the upper, within the limit", async () => {
    const driver = await openDriver();
    const keys = numbered(6);
    await own(context).setAll(keys.map((key, n) => item(key, { i: n < 3 ? "a" : "b" })));
    const scan: Scan = {
      collection: context.collection,
      order: { by: "index", name: "i" },
      lower: { value: "a", key: keys[1]! },
      upper: { value: "b", key: keys[4]! },
      descending: false,
      limit: 10,
      withRows: false,
      maxBytes: 1e6,
    };
    const inside = keys.slice(1, 4);
    for (const descending of [false, true]) {
      for (const limit of [2, 10]) {
        const { items, done } = await driver.scan({ ...scan, descending, limit });
        expect(items.length).toBeGreaterThanOrEqual(done ? 3 : 1);
        expect(items.length).toBeLessThanOrEqual(limit);
        expect(keysOf(items)).toEqual((descending ? inside.toReversed() : inside).slice(0, items.length));
      }
    }
    const { items } = await driver.scan({ ...scan, withRows: true, maxBytes: 1 });
    expect(items[0]).toMatchObject({ value: "a", key: keys[1], row: { key: keys[1] } });
  });
}
