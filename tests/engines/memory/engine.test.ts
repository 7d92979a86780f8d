import { expect, it, vi } from "vitest";
import { memoryEngine } from "../../../src/engines/memory/index.js";
import { bind, item, refusal } from "../conformance/helpers.js";

const fault = new Error("disk on fire");
const failOn = (bad: string) => (_: string, key: string) => {
  if (key === bad) throw fault;
};

it("shows onBeforePut the application's documents alone, until setOptions replaces it", async () => {
  const onBeforePut = vi.fn();
  const engine = memoryEngine({ onBeforePut });
  await engine.put("c", "a", { at: new Date(0) }, {});
  await engine.delete("c", "a");
  await engine.migration.acquireLock("c");
  engine.setOptions({});
  await engine.put("c", "b", {}, {});
  expect(onBeforePut.mock.calls).toEqual([["c", "a", { at: new Date(0) }]]);
});

it("hands on what onBeforePut throws, and stores nothing", async () => {
  const db = bind(memoryEngine({ onBeforePut: failOn("a") }), "c");
  await expect(db.put(item("a", { i: "1" }))).rejects.toBe(fault);
  expect([await db.keys(), await db.keys({ index: "i" })]).toEqual([[], []]);
});

it("names the keys of a partly failed batch", async () => {
  const db = bind(memoryEngine({ onBeforePut: failOn("b") }), "c");
  const error = await refusal(db.setAll([item("a"), item("b"), item("c")]), "BATCH_WRITE_FAILED");
  expect(error).toMatchObject({ cause: fault, writtenKeys: ["a", "c"], unwrittenKeys: ["b"] });
  expect(error.message).toBe('disk on fire Not written (1 of 3): "b".');
  expect(await db.keys()).toEqual(["a", "c"]);
});

it("shares nothing between engines", async () => {
  await memoryEngine().put("c", "a", {}, {});
  expect(await memoryEngine().get("c", "a")).toBeNull();
});

it("refuses a mistyped option", () => {
  expect(() => memoryEngine({ onBeforeput: failOn("a") } as never)).toThrow("onBeforePut");
  expect(() => memoryEngine().setOptions({ other: 1 } as never)).toThrow("other");
});
