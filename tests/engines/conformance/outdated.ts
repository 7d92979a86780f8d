import { beforeAll, expect, it } from "vitest";
import type { Context } from "./harness.js";
import { bind, engineWith, item, keysOf, numbered, own, refusal, stamped, target } from "./helpers.js";

const KEYS = numbered(60);
/** Against version 10: behind, current, behind, current, other indexes, ahead. */
const STAMPS = [[2], [10], [9], [10], [10, "other"], [11]] as [number, string?][];
const OUTDATED = KEYS.filter((_, n) => n % 2 === 0);

export function outdated(context: Context) {
  const mixed = () => bind(context.engine, "mixed");
  beforeAll(() => mixed().setAll(KEYS.map((key, n) => stamped(key, ...STAMPS[n % 6]!))));

  it("finds each document that is behind or has other indexes, once", async () => {
    for (const pageSizeHint of [7, 10, 30, undefined]) {
      expect(await mixed().outdated(target(10, { pageSizeHint }))).toEqual(OUTDATED);
    }
    const page = await context.engine.migration.getOutdated("mixed", target(10, { pageSizeHint: 7 }));
    expect(page.documents).toHaveLength(7);
    expect(page.documents[0]?.writeToken).toBe(await mixed().token(page.documents[0]!.key));
    const whole = await context.engine.migration.getOutdated("mixed", target(10, { pageSizeHint: 30 }));
    expect(whole.cursor).toBeNull();
  });

  it("never reads a current document, and passes over their stamp in one step", async () => {
    const bodies: string[] = [];
    const positions: string[] = [];
    const engine = engineWith(context, (real) => ({
      read(collection, keys) {
        if (collection === "mixed") bodies.push(...keys);
        return real.read(collection, keys);
      },
      async scan(scan) {
        const result = await real.scan(scan);
        (scan.withRows ? bodies : positions).push(...keysOf(result.items));
        return result;
      },
    }));
    await bind(engine, "mixed").outdated(target(10));
    expect(bodies.sort()).toEqual(OUTDATED);
    expect(positions).toHaveLength(5);
    bodies.length = 0;
    expect(await bind(engine, "mixed").outdated(target(2))).toEqual([]);
    await engine.migration.countByVersion("mixed", target(10));
    await engine.migration.sampleOutdated("mixed", target(10));
    expect(bodies).toEqual([]);
  });

  it("counts by version and state", async () => {
    const { migration } = context.engine;
    const describe = (counts: { version: unknown; state: string; count: number }[]) =>
      counts.map(({ version, state, count }) => `${String(version)} ${state} ${count}`).sort();
    const behind = ["10 outdated 10", "2 outdated 10", "9 outdated 10"];
    expect(describe(await migration.countByVersion("mixed", target(10)))).toEqual(
      [...behind, "10 current 20", "11 ahead 10"].sort(),
    );
    expect(describe(await migration.countByVersion("mixed", target(10), { outdatedOnly: true }))).toEqual(
      behind,
    );
    expect(await migration.countByVersion(context.collection, target(10))).toEqual([]);
  });

  it("samples keys that split the work into even ranges with no gap or overlap", async () => {
    const { migration } = context.engine;
    const { keys, total } = await migration.sampleOutdated("mixed", target(10));
    expect(total).toBe(30);
    expect(keys).toEqual(keys.toSorted());
    const bounds = [undefined, keys[Math.floor(keys.length / 3)], keys[Math.floor((2 * keys.length) / 3)]];
    const found: string[] = [];
    for (const [n, lower] of bounds.entries()) {
      const criteria = target(10, { range: { lower, upper: bounds[n + 1] }, pageSizeHint: 4 });
      const part = await mixed().outdated(criteria);
      expect(Math.abs(part.length - 10)).toBeLessThanOrEqual(3);
      const counts = await migration.countByVersion("mixed", criteria, { outdatedOnly: true });
      expect(counts.reduce((sum, { count }) => sum + count, 0)).toBe(part.length);
      found.push(...part);
    }
    expect(found).toEqual(OUTDATED);
    expect(await migration.sampleOutdated(context.collection, target(10))).toEqual({ keys: [], total: 0 });
  });

  it("leaves none behind while pages are migrated and deleted", async () => {
    const { engine, collection } = context;
    const db = own(context);
    const keys = numbered(12);
    await db.setAll(keys.map((key) => stamped(key, 1)));
    const seen: string[] = [];
    let cursor: string | undefined;
    do {
      const page = await engine.migration.getOutdated(collection, target(2, { pageSizeHint: 4 }), cursor);
      seen.push(...keysOf(page.documents));
      await db.setAll(
        page.documents.map(({ key, writeToken }) => ({ ...stamped(key, 2), expectedWriteToken: writeToken })),
      );
      await db.delete(seen.at(-1)!);
      cursor = page.cursor ?? undefined;
    } while (cursor);
    expect(seen).toEqual(keys);
    expect(await engine.migration.countByVersion(collection, target(2))).toEqual([
      { version: 2, state: "current", count: 9 },
    ]);
  });

  it("judges a document without a stamp by its own fields", async () => {
    const db = own(context);
    const docs = {
      ahead: { v: 3, ix: ["i"] },
      behind: { v: "v1", ix: ["i"] },
      current: { v: "2", ix: ["i"] },
      invalid: { v: {} },
      otherIndexes: { v: 2, ix: ["j"] },
      unversioned: {},
    };
    await db.put(stamped("behind", 2));
    await db.setAll(Object.entries(docs).map(([key, doc]) => item(key, {}, { doc })));
    const criteria = target(2, { versionField: "v", indexesField: "ix", indexes: ["i"], pageSizeHint: 1 });
    expect(await db.outdated(criteria)).toEqual(["behind", "otherIndexes", "unversioned"]);
    expect(await db.outdated({ ...criteria, includeUnusable: true })).toEqual(
      Object.keys(docs).filter((key) => key !== "current"),
    );
    const reversed = { ...criteria, compareVersions: (a: unknown, b: unknown) => Number(b) - Number(a) };
    expect(await db.outdated(reversed)).toEqual(["ahead", "otherIndexes"]);
    const counts = await context.engine.migration.countByVersion(context.collection, criteria);
    expect(counts).toContainEqual({ version: 1, state: "outdated", count: 2 });
    expect(counts).toContainEqual({ version: null, state: "unreadable", count: 1 });
  });

  it("compares index keys when the criteria have no signature", async () => {
    const db = own(context);
    await db.setAll([stamped("a", 1), stamped("b", 2)]);
    expect(await db.outdated(target(2, { indexSignature: undefined }))).toEqual(["a"]);
    expect(await db.outdated(target(2, { indexSignature: undefined, indexes: ["i"] }))).toEqual(["a", "b"]);
  });

  it("refuses the cursor of a query", async () => {
    const { cursor } = await mixed().query({ limit: 1 });
    await refusal(context.engine.migration.getOutdated("mixed", target(10), cursor!), "INVALID_ARGUMENT");
  });
}
