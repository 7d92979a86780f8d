import { describe, expect, it } from "vitest";
import { z } from "zod";
import { memoryEngine } from "../../src/engines/memory/index.js";
import { createStore, model, type PartialBatch } from "../../src/index.js";
import { ada, refusal, thingsOf, untyped, usersWith, UserV1 } from "./fixtures.js";

const anything = () => thingsOf(z.looseObject({}));
const itemsOf = (count: number) => Array.from({ length: count }, (_, n) => ({ key: `k${n}`, data: { n } }));

describe("create and delete", () => {
  it("keeps the key apart from an id field", async () => {
    const { thing } = anything();
    expect(await thing.create("key", { id: "id" })).toEqual({ id: "id" });
    expect(await thing.batchGetOrdered(["key", "id"])).toEqual([{ id: "id" }, null]);
  });

  it("lets one of many racing creates win", async () => {
    const { thing } = anything();
    const results = await Promise.allSettled(itemsOf(10).map(({ data }) => thing.create("k", data)));
    const winners = results.flatMap((result) => (result.status === "fulfilled" ? [result.value] : []));
    expect(winners).toEqual([await thing.findByKey("k")]);
    expect(
      results.filter((result) => "reason" in result && result.reason.code === "DOCUMENT_ALREADY_EXISTS"),
    ).toHaveLength(9);
  });

  it("deletes a document with its index entries; a missing key is no error", async () => {
    const { user } = await usersWith();
    expect([await user.delete("ada"), await user.delete("ada"), await user.batchDelete(["ada"])]).toEqual([
      undefined,
      undefined,
      undefined,
    ]);
    expect((await user.query({ index: "byLast" })).documents).toEqual([]);
  });

  it("shares nothing with the caller's input or result", async () => {
    const { thing } = anything();
    const input = { tags: ["a"] };
    const result = (await thing.create("k", input)) as typeof input;
    input.tags.push("input");
    result.tags.push("result");
    expect(await thing.findByKey("k")).toEqual({ tags: ["a"] });
  });
});

describe("values and limits", () => {
  it("reads back dates, bigints and bytes, and drops undefined properties", async () => {
    const { thing } = anything();
    const kept = { at: new Date(1), big: 2n ** 53n + 1n, bytes: new Uint8Array([0, 255]), none: null };
    expect(await thing.create("k", { ...kept, list: [{ gone: undefined }] })).toStrictEqual({
      ...kept,
      list: [{}],
    });
    expect(await thing.findByKey("k")).toStrictEqual({ ...kept, list: [{}] });
  });

  const cycle: Record<string, unknown> = {};
  cycle.self = cycle;
  it.each([[new Map()], [NaN], [() => 1], [[undefined]], [cycle]])(
    "names a field that cannot be stored (%#)",
    async (bad) => {
      await expect(anything().thing.create("k", { outer: { bad } })).rejects.toEqual(
        refusal("UNSTORABLE_VALUE", "outer.bad"),
      );
    },
  );

  it("refuses nesting past 100 and a document past 15 MB", async () => {
    const { thing } = anything();
    const nest = (levels: number): object => (levels === 1 ? {} : { a: nest(levels - 1) });
    expect(await thing.create("deep", nest(100))).toEqual(nest(100));
    await expect(thing.create("k", nest(101))).rejects.toEqual(refusal("LIMIT_EXCEEDED", "100 levels"));
    await expect(thing.create("k", { text: "x".repeat(16 << 20) })).rejects.toEqual(
      refusal("LIMIT_EXCEEDED"),
    );
  });

  it.each([
    ["LIMIT_EXCEEDED", "empty", ""],
    ["LIMIT_EXCEEDED", "longer than 500 bytes", "é".repeat(251)],
    ["LIMIT_EXCEEDED", "NUL", "a\0"],
    ["LIMIT_EXCEEDED", "lone surrogate", "\ud83d"],
    ["INVALID_ARGUMENT", "must be a string", 7],
  ])("every method refuses a key with %s: %s", async (code, message, bad) => {
    const { thing } = anything();
    const key = untyped(bad);
    const results = await Promise.allSettled([
      thing.create(key, {}),
      thing.findByKey(key),
      thing.update(key, {}),
      thing.delete(key),
      thing.batchGet([key]),
      thing.batchGetOrdered([key]),
      thing.batchSet([{ key, data: {} }]),
      thing.batchDelete([key]),
    ]);
    expect(results).toEqual(Array(8).fill({ status: "rejected", reason: refusal(code, message) }));
  });
});

describe("batches", () => {
  it("upsert, with the last of a repeated key winning, and read in the order asked", async () => {
    const { thing } = anything();
    await thing.create("a", { old: true });
    const items = ["a", "b", "a"].map((key, n) => ({ key, data: { n } }));
    expect(await thing.batchSet(items)).toEqual([{ n: 0 }, { n: 1 }, { n: 2 }]);
    expect(await thing.batchGet(["b", "none", "a", "b"])).toEqual([{ n: 1 }, { n: 2 }, { n: 1 }]);
    expect(await thing.batchGetOrdered(["b", "none", "a"])).toEqual([{ n: 1 }, null, { n: 2 }]);
  });

  it.each([0, 2500])("take %i documents, from arrays that the caller empties at once", async (count) => {
    const { thing } = anything();
    const items = itemsOf(count);
    const keys = items.map(({ key }) => key);
    const handOver = <T, R>(list: T[], call: (list: T[]) => R) => {
      const buffer = [...list];
      const result = call(buffer);
      buffer.length = 0;
      return result;
    };
    await handOver(items, thing.batchSet);
    expect(await handOver(keys, thing.batchGet)).toEqual(items.map(({ data }) => data));
    await handOver(keys, thing.batchDelete);
    expect((await thing.query({})).documents).toEqual([]);
  });

  it.each([
    ["VALIDATION_FAILED", { __v: 1 }],
    ["UNSTORABLE_VALUE", { set: new Set() }],
  ])("write nothing if the last item has %s, and name it", async (code, data) => {
    const { thing } = anything();
    await expect(thing.batchSet([...itemsOf(1500), { key: "bad", data }])).rejects.toEqual(
      refusal(code, '"bad"'),
    );
    expect((await thing.query({})).documents).toEqual([]);
  });

  it("name the invalid item in the stack too", async () => {
    const { user } = await usersWith();
    await expect(user.batchSet([{ key: "bad", data: { ...ada, visits: NaN } }])).rejects.toMatchObject({
      stack: expect.stringContaining('(Document "bad"; nothing was written.)'),
    });
  });

  it("name the keys that a fault left unwritten", async () => {
    const { thing, engine } = anything();
    engine.setOptions({
      onBeforePut(_, key) {
        if (key === "k1") throw new Error("disk full");
      },
    });
    const error = (await thing.batchSet(itemsOf(3)).catch((thrown: unknown) => thrown)) as PartialBatch;
    expect(error).toEqual(refusal("BATCH_WRITE_FAILED", /disk full.*"k1"/));
    expect([...error.writtenKeys, ...error.unwrittenKeys].sort()).toEqual(["k0", "k1", "k2"]);
    expect(await thing.batchGet(error.unwrittenKeys)).toEqual([]);
    expect(await thing.batchGet(error.writtenKeys)).toHaveLength(error.writtenKeys.length);
  });

  it.each(["batchGet", "batchGetOrdered", "batchSet", "batchDelete"] as const)(
    "%s needs an array",
    async (method) => {
      await expect(anything().thing[method](untyped("key"))).rejects.toEqual(
        refusal("INVALID_ARGUMENT", "array"),
      );
    },
  );
});

describe("a unique index", () => {
  const open = () => {
    const Account = model("account")
      .schema(1, UserV1.extend({ team: z.string().optional() }).partial())
      .index("members", { name: ({ team }) => `team#${team}`, value: "name", unique: true })
      .build();
    return createStore(memoryEngine(), [Account]).account;
  };

  it("gives a value one owner on every write method, until it is freed", async () => {
    const account = open();
    const taken = { code: "UNIQUE_VIOLATION", key: "b", index: "team#red", value: "ada" };
    const data = { team: "red", name: "ada" };
    await account.create("a", data);
    await expect(account.create("b", data)).rejects.toMatchObject(taken);
    await account.create("b", { ...data, team: "blue" });
    await expect(account.update("b", data)).rejects.toMatchObject(taken);
    await expect(account.batchSet([{ key: "b", data }])).rejects.toMatchObject({
      ...taken,
      unwrittenKeys: ["b"],
    });
    await account.update("a", data);
    await account.delete("a");
    expect(await account.update("b", data)).toEqual(data);
  });

  it("lets many documents have no value", async () => {
    expect(await open().batchSet(["a", "b"].map((key) => ({ key, data: {} })))).toEqual([{}, {}]);
  });
});
