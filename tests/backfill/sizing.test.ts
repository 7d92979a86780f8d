import { afterEach, describe, expect, it, vi } from "vitest";
import { memoryEngine } from "../../src/engines/memory/index.js";
import { addOne, census, drain, intercept, items, seed } from "./fixtures.js";

afterEach(() => void vi.restoreAllMocks());

/** A step that takes `ms` on a clock that nothing else moves. */
function stepTaking(ms: number) {
  let now = 0;
  vi.spyOn(performance, "now").mockImplementation(() => now);
  return (old: { n: number }) => ((now += ms), addOne(old));
}

describe("page size", () => {
  it.each([
    ["grows from 100 until a page takes 1.5 s", 1, 4600, {}, [100, 1000, 1500, 1500, 500]],
    ["shrinks for slow steps", 50, 170, {}, [100, 30, 30, 10]],
    ["stays under maxPageSize", 0, 700, { maxPageSize: 250 }, [100, 250, 250, 100]],
    ["is fixed by pageSize", 50, 2500, { pageSize: 1200 }, [1200, 1200, 100]],
  ])("%s", async (_, ms, count, options, sizes) => {
    const engine = memoryEngine();
    await seed(engine, "item", count);
    const pages = await drain(items(engine, { step: stepTaking(ms) }), options);
    expect(pages.map(({ migrated }) => migrated)).toEqual(sizes);
  });

  it("shrinks with its batches after a failure, and both grow back", async () => {
    const engine = memoryEngine();
    await seed(engine, "item", 6000);
    const batches: number[] = [];
    const overloaded = intercept(engine, ({ method, args, proceed }) => {
      if (method !== "batchSetWithResult") return proceed();
      return batches.push((args[1] as unknown[]).length) === 2
        ? Promise.reject(new Error("timeout"))
        : proceed();
    });
    const item = items(overloaded, { step: stepTaking(0) });
    await expect(item.migrateAll()).rejects.toThrow("timeout");
    expect((await drain(item)).map(({ migrated }) => migrated)).toEqual([250, 2500, 3150]);
    expect(batches).toEqual([100, 1000, 250, 500, 500, 500, 500, 500, 1000, 1000, 1000, 150]);
    expect(await census(engine)).toEqual({ "v2 n1": 6000 });
  });
});

it("async steps overlap, 16 at most", async () => {
  const engine = memoryEngine();
  await seed(engine, "item", 2100);
  let waiting = 0;
  let most = 0;
  const step = async (old: { n: number }) => {
    most = Math.max(most, ++waiting);
    await new Promise(setImmediate);
    waiting--;
    return addOne(old);
  };
  await items(engine, { step }).migrateAll({ pageSize: 2100 });
  expect(most).toBe(16);
});
