import { expect, it } from "vitest";
import { z } from "zod";
import { createStore } from "../../../src/index.js";
import {
  adoptedModel,
  connectionReset,
  type Fields,
  type Harness,
  interceptOnce,
  placeFor,
  stepModel,
  userModel,
  V1,
  V2,
} from "./harness.js";

const BOTH = { bump: "rev", touch: "at" };
const LONG_AGO = "2001-02-03T04:05:06.789Z";
const old = { name: "old", count: 0 };
const migrated = { fullName: "old", count: 0, sv: 2 };

export function upkeep<T>(harness: Harness<T>) {
  async function setUp(docs: Record<string, Fields>, options: object = BOTH, definition = userModel()) {
    const place = await placeFor(harness);
    await place.seed(docs);
    return { place, store: createStore(place.engine(options), [definition]) };
  }
  const custom = (...parts: Parameters<typeof stepModel>) =>
    stepModel(...parts) as unknown as ReturnType<typeof userModel>;

  it.for(["keep", "drop"])("are kept up by each kind of write, with unknownFields: %s", async (mode) => {
    const doc = { ...old, rev: 4, at: 981173106789 };
    const { place, store } = await setUp(
      { read: doc, updated: doc, set: doc, backfilled: doc, current: { ...migrated, rev: 4 } },
      { ...BOTH, unknownFields: mode },
      userModel({ migration: "lazy" }),
    );
    const start = Date.now();
    await store.user.findByKey("read");
    await store.user.update("updated", {});
    await store.user.batchSet([{ key: "set", data: { fullName: "old", count: 0 } }]);
    await store.user.migrateAll();
    await store.user.findByKey("current");
    const kept = { ...migrated, rev: 5, at: expect.toSatisfy((at) => at >= start && at <= Date.now()) as 0 };
    expect(await place.stored()).toEqual({
      read: kept,
      updated: kept,
      set: kept,
      backfilled: kept,
      current: { ...migrated, rev: 4 },
    });
  });

  it("start in a new document, and in one that lacks them", async () => {
    const { place, store } = await setUp({ absent: old, empty: { ...old, rev: null, at: null }, new: old });
    const start = Date.now();
    await place.application.remove("new");
    await store.user.create("new", { fullName: "old", count: 0 });
    await store.user.migrateAll();
    const at = expect.toSatisfy((time: Date | string) => new Date(time).getTime() >= start) as unknown;
    expect(await place.stored()).toEqual({
      absent: { ...migrated, rev: 1, at },
      empty: { ...migrated, rev: 1, at },
      new: { ...migrated, rev: 0, at },
    });
  });

  it("keep the form of a time", async () => {
    const forms: [stored: unknown, written: RegExp, toMilliseconds: (text: string) => number][] = [
      [LONG_AGO, /^[\d-]{10}T[\d:]{8}\.\d{3}Z$/, Date.parse],
      ["2001-02-03T04:05:06Z", /^[\d-]{10}T[\d:]{8}Z$/, Date.parse],
      ["2001-02-03 04:05:06.123456-05:30", /^[\d-]{10} [\d:]{8}\.\d{6}\+00:00$/, Date.parse],
      [981173106, /^\d{10}$/, (text) => Number(text) * 1000],
      [981173106789, /^\d{13}$/, Number],
      [981173106789000, /^\d{16}$/, (text) => Number(text) / 1000],
    ];
    const { place, store } = await setUp(Object.fromEntries(forms.map(([at], key) => [key, { ...old, at }])));
    const start = Math.floor(Date.now() / 1000) * 1000;
    await store.user.migrateAll();
    const stored = await place.stored();
    for (const [key, [was, pattern, toMilliseconds]] of forms.entries()) {
      const at = stored[key]?.at;
      expect(typeof at).toBe(typeof was);
      expect(String(at)).toMatch(pattern);
      expect(toMilliseconds(String(at))).toSatisfy((time: number) => time >= start && time <= Date.now());
    }
  });

  it("skip a document in which they hold something else", async () => {
    const odd = { a: { ...old, rev: "three" }, b: { ...old, at: "yesterday" } };
    const { place, store } = await setUp({ ...odd, c: old });
    expect(await store.previewMigration()).toMatchObject({ migrated: 1, skipReasons: { unstorable: 2 } });
    await store.user.migrateAll();
    expect(await place.stored()).toMatchObject({ ...odd, c: migrated });
    const { failures } = await store.getMigrationFailures();
    expect(Object.fromEntries(failures.map(({ key, message }) => [key, message]))).toEqual({
      a: expect.stringMatching(/rev: the option bump needs a number/) as string,
      b: expect.stringMatching(/at: the option touch needs a date/) as string,
    });
  });

  it.for([
    ["knows", V1.extend({ rev: z.number(), at: z.string() })],
    ["does not know", V1],
  ] as const)("overrule a step and a patch, where the old schema %s them", async ([, from]) => {
    const to = V1.extend({ rev: z.number(), at: z.number() });
    const step = custom(from, to, (doc) => ({ ...doc, rev: 0, at: 981173106789 }));
    const { place, store } = await setUp({ a: { ...old, rev: 7, at: LONG_AGO } }, BOTH, step);
    const start = Date.now();
    await store.user.migrateAll();
    const at = expect.toSatisfy((time) => typeof time === "number" && time >= start) as unknown;
    expect((await place.stored()).a).toEqual({ ...old, rev: 8, at, sv: 2 });
    await store.user.update("a", { rev: 100 } as never);
    expect((await place.stored()).a).toEqual({ ...old, rev: 9, at, sv: 2 });
  });

  it("never make a document that a strict schema would refuse", async () => {
    const step = custom(V1, V2.strict(), ({ name, count }) => ({ fullName: name, count }));
    const { place, store } = await setUp({ a: old }, { bump: "rev" }, step);
    const refusal = expect.stringContaining("rev: version 2 refuses what the option bump") as string;
    await store.user.migrateAll();
    expect((await store.getMigrationFailures()).failures).toMatchObject([{ key: "a", message: refusal }]);
    await expect(store.user.create("b", { fullName: "new", count: 0 })).rejects.toMatchObject({
      message: refusal,
    });
    expect(await place.stored()).toEqual({ a: old });
  });

  it.for(["reply", "request"])("count an update once when its %s is lost", async (lost) => {
    const { place, store } = await setUp({ a: { ...old, rev: 1, at: LONG_AGO } });
    interceptOnce(place, async (send) => {
      if (lost === "reply") await send();
      throw connectionReset();
    });
    await store.user.update("a", ({ count }) => ({ count: count + 1 }));
    expect((await place.stored()).a).toMatchObject({ count: 1, rev: 2 });
  });

  it("show in a preview as changed, and not as dropped", async () => {
    const doc = { ...old, rev: 1, at: LONG_AGO };
    const { place, store } = await setUp({ a: doc }, { ...BOTH, unknownFields: "drop" });
    const { user } = (await store.previewMigration()).models;
    expect(user?.droppedFields).toEqual({ name: 1 });
    expect(user?.samples[0]?.after).toMatchObject({ rev: 2, at: expect.not.stringMatching(/^2001/) as "" });
    expect(await place.stored()).toEqual({ a: doc });
  });

  it("are missed by a preview that meets __v", async () => {
    const { place, store } = await setUp({ a: { ...old, __v: 0 }, b: old }, {});
    expect((await store.previewMigration()).models.user?.warnings).toEqual([
      { code: "bump_missing", message: expect.stringContaining('bump: "__v"') as string },
    ]);
    const guarded = createStore(place.engine({ bump: "__v" }), [userModel()]);
    expect((await guarded.previewMigration()).models.user).not.toHaveProperty("warnings");
    const misspelt = createStore(place.engine({ bump: "_v" }), [userModel()]);
    expect((await misspelt.previewMigration()).models.user?.warnings).toMatchObject([
      { code: "bump_missing" },
      { code: "upkeep_unknown", message: expect.stringContaining('bump names "_v"') as string },
    ]);
  });

  it("refuse a name that cannot be theirs", async () => {
    const place = await placeFor(harness);
    await place.seed({ a: old });
    const plain = adoptedModel().schema(1, V1).build();
    const open = (options: object) => createStore(place.engine(options), [plain]);
    expect(() => open({ bump: true })).toThrow(/option bump .* must be the name of a field/);
    expect(() => open({ touch: "" })).toThrow(/option touch .* must be the name of a field/);
    expect(() => open({ bump: "n", touch: "n" })).toThrow("another field than bump");
    expect(() => open({ bump: "sv" })).toThrow('cannot keep its version in "sv": the option bump');
    await expect(open({ touch: "meta.at" }).user.update("a", {})).rejects.toThrow("top-level field");

    const engine = place.engine();
    await engine.get("user", "a");
    for (const bump of engine.adopted.user?.fixedFields?.() ?? [])
      await expect(open({ bump }).user.update("a", {})).rejects.toThrow("identifies the document");
    expect(await place.stored()).toEqual({ a: old });
  });
}
