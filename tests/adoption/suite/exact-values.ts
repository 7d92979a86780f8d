import fc from "fast-check";
import { expect, it } from "vitest";
import { z } from "zod";
import { createStore } from "../../../src/index.js";
import { adoptedModel, byKey, type Harness, placeFor, stepModel } from "./harness.js";

const NAMES = [
  "a",
  "b",
  "10",
  "2",
  "a.b",
  "$set",
  "é😀",
  "q\"'\\",
  "select",
  "__proto__",
  "_bsontype",
  "toString",
];

export function exactValues<T>(harness: Harness<T>) {
  const { typed } = harness;
  const object = (fields: Record<string, T>) => typed.object(Object.entries(fields));
  const { value } = fc.letrec<{ value: T }>((tie) => ({
    value: fc.oneof(
      { maxDepth: 4 },
      typed.leaf,
      fc.array(tie("value"), { maxLength: 4 }).map((elements) => typed.array(elements)),
      fc
        .uniqueArray(fc.tuple(fc.constantFrom(...NAMES), tie("value")), {
          maxLength: 4,
          selector: ([name]) => name,
        })
        .map((fields) => typed.object(fields)),
    ),
  }));

  it("keeps the exact type and value of all that a step leaves, moves or reorders", async () => {
    const [place, reference] = [await placeFor(harness), await placeFor(harness)];
    const parts = fc.record({
      kept: value,
      unknown: value,
      moved: value,
      inner: value,
      list: fc.array(value, { maxLength: 4 }),
    });
    const samples = fc.sample(parts, { seed: 7, numRuns: 300 });
    const documents = (isMigrated: boolean) =>
      byKey(samples.length, (_, at) => {
        const { kept, unknown, moved, inner, list } = samples[at] as (typeof samples)[number];
        const elements = list.map((element, id) =>
          object({ id: typed.integer(id), element, extra: unknown }),
        );
        return object({
          kept,
          unknown,
          [isMigrated ? "to" : "from"]: typed.array([moved]),
          nest: object({ inner, unknown, n: typed.integer(isMigrated ? 1001 : 1000) }),
          list: typed.array(isMigrated ? elements.toReversed() : elements),
          ...(isMigrated && { sv: typed.integer(2) }),
        });
      });
    await place.seedTyped(documents(false));
    await reference.seedTyped(documents(true));
    const common = z.object({
      kept: z.unknown(),
      nest: z.object({ n: z.number(), inner: z.unknown() }),
      list: z.array(z.object({ element: z.unknown(), id: z.number() })),
    });
    const step = stepModel(
      common.extend({ from: z.unknown() }),
      common.extend({ to: z.unknown() }),
      ({ from, ...old }) => ({
        ...old,
        to: from,
        nest: { ...old.nest, n: old.nest.n + 1 },
        list: old.list.reverse(),
      }),
    );
    const store = createStore(place.engine(), [step]);

    await store.user.migrateAll();

    expect((await store.getMigrationFailures()).failures).toEqual([]);
    expect(await place.storedExactly()).toEqual(await reference.storedExactly());
  });

  it.for(["a.b", "$set", "$", "q\"'\\", "select", "0", "a,b}"])(
    "takes %s as the name of a field and of the version",
    async (name) => {
      const place = await placeFor(harness);
      const [gone, versionField] = [`${name}.`, `${name}${name}`];
      await place.seed({ a: { [gone]: 1, nest: { [gone]: "$a" }, a: { b: "other" } } });
      const shapeOf = (field: string) =>
        z.object({ [field]: z.number(), nest: z.object({ [field]: z.string() }) });
      const user = adoptedModel({ versionField })
        .schema(1, shapeOf(gone))
        .schema(2, shapeOf(name), { migrate: () => ({ [name]: 1, nest: { [name]: "$a" } }) })
        .build();
      const store = createStore(place.engine(), [user]);
      expect(await store.user.migrateAll()).toMatchObject({ migrated: 1 });
      expect(await place.stored()).toEqual({
        a: { [name]: 1, nest: { [name]: "$a" }, a: { b: "other" }, [versionField]: 2 },
      });
      expect((await store.verifyMigration()).ok).toBe(true);
    },
  );

  it("refuses a value that would not read back, in a preview too, and names its field", async () => {
    const place = await placeFor(harness);
    await place.seed({ a: {} });
    const step = stepModel(z.object({}), z.object({ list: z.unknown() }), () => ({ list: [1, () => 2] }));
    const store = createStore(place.engine(), [step]);
    expect((await store.previewMigration()).models.user?.failures).toMatchObject([
      { reason: "unstorable", message: expect.stringContaining("list[1]") as string },
    ]);
    expect(await store.user.migrateAll()).toMatchObject({ skipReasons: { unstorable: 1 } });
    expect(await place.stored()).toEqual({ a: {} });
  });
}
