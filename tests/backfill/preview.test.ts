import { describe, expect, it } from "vitest";
import { z } from "zod";
import { defineEngine } from "../../src/engines/index.js";
import { memoryDriver } from "../../src/engines/memory/driver.js";
import { memoryEngine } from "../../src/engines/memory/index.js";
import { createStore, model } from "../../src/index.js";
import { abc, addOneOrThrow, counter, items, keyOf, minimal, seed, v1, v2, v3 } from "./fixtures.js";

describe("previewMigration", () => {
  it("predicts a run's counts for every kind of skip, without one write", async () => {
    const driver = { ...memoryDriver(), limits: { bodyBytes: 2000 } };
    const engine = defineEngine(driver);
    const first = model("user").schema(1, z.object({ email: z.string(), kind: z.string() }));
    const User = first
      .schema(2, z.object({ email: z.email(), extra: z.unknown().optional() }), {
        migrate: ({ email, kind }) => {
          if (kind === "throws") throw new Error("no");
          return { email: email.toLowerCase(), extra: { huge: "x".repeat(3000), nan: NaN }[kind] };
        },
      })
      .index({ name: "byEmail", value: "email", unique: true })
      .build();
    const stored = [
      ["a@x.io", "fine"],
      ["A@x.io", "same as the first"],
      ["TAKEN@x.io", "same as a current one"],
      ["b@x.io", "throws"],
      ["nonsense", "invalid"],
      ["c@x.io", "huge"],
      ["d@x.io", "nan"],
      ["D@x.io", "same as one that is skipped"],
    ] as const;
    await createStore(engine, [first.build()]).user.batchSet(
      stored.map(([email, kind], place) => ({ key: keyOf(place), data: { email, kind } })),
    );
    await engine.put("user", "odd", { __v: true }, {});
    const store = createStore(engine, [User]);
    await store.user.create("current", { email: "taken@x.io" });

    const readOnly = defineEngine({ ...driver, write: () => Promise.reject(new Error("read-only")) });
    const preview = await createStore(readOnly, [User]).user.previewMigration();

    const skipReasons = {
      unique_violation: 2,
      migration_error: 1,
      validation_error: 1,
      too_large: 1,
      unstorable: 1,
      invalid_version: 1,
    };
    expect(preview).toMatchObject({ migrated: 2, skipped: 7, skipReasons });
    expect(preview.models.user).toMatchObject({
      target: 2,
      complete: true,
      versions: { 1: 8, "(invalid)": 1 },
    });
    expect(preview.models.user?.failures[0]).toEqual({
      reason: "unique_violation",
      message: 'Another document has the same value in the unique index "byEmail".',
      count: 2,
      keys: [keyOf(1), keyOf(2)],
    });
    expect(await store.user.migrateAll()).toMatchObject({ migrated: 2, skipped: 7, skipReasons });
  });

  it("names the fields that would disappear, and shows the document as it was before a step changed it", async () => {
    const engine = memoryEngine();
    const line = z.object({ sku: z.string(), note: z.string().optional() });
    const first = model("order").schema(
      1,
      z.object({ old: z.string(), at: z.looseObject({}), lines: z.array(line) }),
    );
    const data = {
      old: "x",
      at: { city: "Oslo", "zip code": "1" },
      lines: [
        { sku: "a", note: "n" },
        { sku: "b", note: "m" },
      ],
    };
    await createStore(engine, [first.build()]).order.batchSet([
      { key: "a", data },
      { key: "b", data: { old: "y", at: { city: "Rome" }, lines: [] } },
    ]);
    const next = z.object({ at: z.object({ city: z.string() }), lines: z.array(line.omit({ note: true })) });
    const Order = first
      .schema(2, next, {
        migrate: (order) => ({
          ...order,
          at: Object.assign(order.at, { city: String(order.at.city).toUpperCase() }),
        }),
      })
      .build();

    const { order } = (await createStore(engine, [Order]).previewMigration()).models;
    expect(order?.droppedFields).toEqual({ old: 2, 'at["zip code"]': 1, "lines[].note": 1 });
    expect(order?.samples[0]).toEqual({
      key: "a",
      before: { ...data, __v: 1, __indexes: [] },
      after: { at: { city: "OSLO" }, lines: [{ sku: "a" }, { sku: "b" }], __v: 2, __indexes: [] },
    });
  });

  it("samples each version, and reads no current document", async () => {
    const engine = memoryEngine();
    await seed(engine, "item", 5);
    await createStore(engine, [v2("item").build()]).item.create("two", { n: 0 });
    const { item } = createStore(engine, [v3("item").build()]);
    await item.create("three", { n: 0 });
    const preview = (await item.previewMigration()).models.item;
    expect(preview?.versions).toEqual({ 1: 5, 2: 1 });
    expect(preview?.samples.map(({ key }) => key)).toEqual([keyOf(0), keyOf(1), "two"]);
  });

  it("covers every batch of every model, or `limit` documents of each", async () => {
    const engine = memoryEngine();
    await seed(engine, "a", 2500, (place) => (place % 100 === 0 ? -1 : 0));
    await seed(engine, "c", 10);
    const seen: unknown[] = [];
    const whole = await abc(engine).previewMigration({ onProgress: (progress) => seen.push(progress) });
    expect(whole).toMatchObject({ migrated: 2485, skipped: 25 });
    expect(whole.models.a?.failures).toMatchObject([{ count: 25, keys: [0, 100, 200, 300, 400].map(keyOf) }]);
    expect(seen).toContainEqual({ model: "a", examined: 2000 });

    const { models } = await abc(engine).previewMigration({ limit: 10 });
    expect(models).toMatchObject({
      a: { migrated: 9, skipped: 1, complete: false },
      b: { migrated: 0, complete: true },
      c: { migrated: 10, complete: true },
    });
    expect(await abc(engine).getMigrationHistory()).toEqual([]);
  });

  it("stays small when every document fails with its own message", async () => {
    const engine = memoryEngine();
    await seed(engine, "item", 500, (place) => place);
    const step = ({ n }: { n: number }) => Promise.reject(new Error(`${n} ${"x".repeat(2000)}`));
    const preview = await items(engine, { step }).previewMigration();
    expect(preview.models.item?.failures).toHaveLength(51);
    expect(preview.models.item?.failures[0]).toMatchObject({ message: "(others)", count: 450 });
    expect(JSON.stringify(preview).length).toBeLessThan(40_000);
  });

  it("works on an engine with no optional member and no migrator", async () => {
    const engine = minimal(memoryEngine());
    await seed(engine, "item", 3, (place) => place - 1);
    const Item = v1("item").schema(2, counter, { migrate: addOneOrThrow }).build();
    expect(await createStore(engine, [Item]).previewMigration()).toMatchObject({ migrated: 2, skipped: 1 });
  });

  it.each([{ limit: -1 }, { limit: 1.5 }, { limt: 1 }])("refuses %j", async (options) => {
    await expect(items(memoryEngine()).previewMigration(options)).rejects.toMatchObject({
      code: "INVALID_ARGUMENT",
    });
  });
});
