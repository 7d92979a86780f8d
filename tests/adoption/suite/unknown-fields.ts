import { expect, it } from "vitest";
import { z } from "zod";
import { createStore } from "../../../src/index.js";
import {
  type Fields,
  type Harness,
  interceptOnce,
  placeFor,
  stepModel,
  userModel,
  userStore,
} from "./harness.js";

const ITEMS = z.object({ items: z.array(z.object({ sku: z.string(), qty: z.number() })) });
type Item = z.output<typeof ITEMS>["items"][number];
const ANYTHING = z.looseObject({});
const [a, b, c] = [
  { sku: "a", qty: 3, note: "of a" },
  { sku: "b", qty: 1 },
  { sku: "c", qty: 2, note: { of: "c" } },
];

export function unknownFields<T>(harness: Harness<T>) {
  async function migrate(doc: Fields, step: ReturnType<typeof stepModel>) {
    const place = await placeFor(harness);
    await place.seed({ doc });
    const store = createStore(place.engine(), [step]);
    await store.user.migrateAll();
    return { stored: (await place.stored()).doc, failure: (await store.getMigrationFailures()).failures[0] };
  }
  const refusalAt = (path: string) => ({
    reason: "unknown_fields",
    message: expect.stringContaining(`store ${path}:`) as string,
  });

  it.for<[string, (items: Item[]) => unknown[], unknown[]]>([
    [
      "edited",
      (items) => items.map((item) => ({ ...item, qty: 0 })),
      [a, b, c].map((item) => ({ ...item, qty: 0 })),
    ],
    ["sorted", (items) => items.sort((x, y) => x.qty - y.qty), [b, c, a]],
    ["filtered", (items) => items.filter(({ sku }) => sku !== "b"), [a, c]],
    ["lengthened", (items) => [{ sku: "new", qty: 2 }, ...items], [{ sku: "new", qty: 2 }, a, b, c]],
    [
      "renamed within and reversed",
      (items) => items.map(({ sku }) => ({ code: sku })).reverse(),
      [{ code: "c", note: c.note }, { code: "b" }, { code: "a", note: a.note }],
    ],
  ])("stay with their element in an array that is %s", async ([, change, items]) => {
    const step = stepModel(ITEMS, ANYTHING, (old) => ({ items: change(old.items) }));
    expect((await migrate({ items: [a, b, c] }, step)).stored).toEqual({ items, sv: 2 });
  });

  it("skip a document when the element that holds one is removed", async () => {
    const step = stepModel(ITEMS, ANYTHING, (old) => ({ items: old.items.slice(0, 2) }));
    expect(await migrate({ items: [a, b, c] }, step)).toMatchObject({
      stored: { items: [a, b, c] },
      failure: refusalAt("items[2].note"),
    });
  });

  const nested = z.object({ x: z.object({ y: z.object({ n: z.number() }) }) });
  const doc = { top: null, x: { middle: [1], y: { n: 1, deep: { er: true } } } };

  it("are kept at every depth", async () => {
    const step = stepModel(nested, nested, () => ({ x: { y: { n: 2 } } }));
    expect((await migrate(doc, step)).stored).toEqual({
      top: null,
      x: { middle: [1], y: { n: 2, deep: { er: true } } },
      sv: 2,
    });
  });

  it.for<[string, z.ZodObject, Fields, string]>([
    ["its parent is gone", ANYTHING, { x: {} }, "x.y.deep"],
    ["the step takes its name", ANYTHING, { top: 1, x: { y: {} } }, "top"],
    [
      "the new schema has another type for it",
      nested.extend({ top: z.string().optional() }),
      { x: { y: { n: 1 } } },
      "top",
    ],
  ])("skip a document when %s", async ([, schema, result, path]) => {
    const { stored, failure } = await migrate(
      doc,
      stepModel(nested, schema, () => result),
    );
    expect(stored).toEqual(doc);
    expect(failure).toMatchObject(refusalAt(path));
  });

  it("are kept by update, batchSet, write-back and a repair, and never shown", async () => {
    const place = await placeFor(harness);
    const old = { name: "old", count: 0, extra: { n: 1 } };
    await place.seed({ a: old, b: old, c: old, d: { ...old, sv: 2 } });
    const { user } = userStore(place, { migration: "lazy" });
    await user.update("a", { count: 1 });
    await user.batchSet([{ key: "b", data: { fullName: "new", count: 2 } }]);
    expect(await user.findByKey("c")).toEqual({ fullName: "old", count: 0 });
    await user.update("d", { fullName: "mended" });
    const rest = { extra: { n: 1 }, sv: 2 };
    expect(await place.stored()).toEqual({
      a: { fullName: "old", count: 1, ...rest },
      b: { fullName: "new", count: 2, ...rest },
      c: { fullName: "old", count: 0, ...rest },
      d: { name: "old", fullName: "mended", count: 0, ...rest },
    });
  });

  it("are kept by batchSet in a document that another program inserts meanwhile", async () => {
    const place = await placeFor(harness);
    interceptOnce(place, (send) => place.seed({ a: { name: "old", count: 0, extra: 1 } }).then(send));
    await userStore(place).user.batchSet([{ key: "a", data: { fullName: "new", count: 2 } }]);
    expect(await place.stored()).toEqual({ a: { fullName: "new", count: 2, extra: 1, sv: 2 } });
  });

  it('go with unknownFields: "drop", as the preview says', async () => {
    const place = await placeFor(harness);
    const old = { name: "old", count: 0, extra: 1 };
    await place.seed({ a: old, b: old });
    const store = createStore(place.engine({ unknownFields: "drop" }), [userModel()]);
    expect((await store.previewMigration()).models.user?.droppedFields).toEqual({ name: 2, extra: 2 });
    await store.user.batchSet([{ key: "b", data: { fullName: "new", count: 2 } }]);
    await store.user.migrateAll();
    expect(await place.stored()).toEqual({
      a: { fullName: "old", count: 0, sv: 2 },
      b: { fullName: "new", count: 2, sv: 2 },
    });
  });
}
