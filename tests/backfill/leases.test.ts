import { afterEach, describe, expect, it, vi } from "vitest";
import { memoryEngine } from "../../src/engines/memory/index.js";
import { census, gate, intercept, items, keyOf, seed } from "./fixtures.js";

afterEach(() => void vi.useRealTimers());

describe("a lease", () => {
  it("is renewed at a third of its time during a slow page, also after a failed renewal", async () => {
    const engine = memoryEngine();
    await seed(engine, "item", 2);
    vi.useFakeTimers();
    const renew = vi.spyOn(engine.migration, "renewLock").mockRejectedValueOnce(new Error("blip"));
    const { step, reached, open } = gate();
    const slow = items(engine, { step }).migrateNextPage();
    await reached;
    await vi.advanceTimersByTimeAsync(100_000);
    expect(renew).toHaveBeenCalledTimes(10);
    expect((await engine.migration.getStatus("item"))?.lock.acquiredAt).toBe(Date.now());
    expect((await items(engine).migrateNextPage()).status).toBe("busy");
    open();
    expect(await slow).toMatchObject({ completed: true, migrated: 2 });
    expect(vi.getTimerCount()).toBe(0);
  });

  it("of a page that hangs long after its signal is no longer renewed, so another caller takes over", async () => {
    const engine = memoryEngine();
    await seed(engine, "item", 2);
    vi.useFakeTimers();
    const { step, reached, open } = gate();
    const stop = new AbortController();
    const stuck = items(engine, { step }).migrateNextPage({ signal: stop.signal });
    await reached;
    stop.abort();
    await vi.advanceTimersByTimeAsync(590_000);
    expect((await items(engine).migrateNextPage()).status).toBe("busy");
    await vi.advanceTimersByTimeAsync(60_000);
    expect(await items(engine).migrateNextPage()).toMatchObject({ completed: true, migrated: 2 });
    vi.useRealTimers();
    open();
    expect(await stuck).toMatchObject({ migrated: 0 });
    expect(await census(engine)).toEqual({ "v2 n1": 2 });
  });

  it("of a dead holder is taken over after lockTtlMs, or at once with 0", async () => {
    vi.useFakeTimers({ toFake: ["Date"] });
    const engine = memoryEngine();
    await seed(engine, "item", 2);
    const item = items(engine);
    await engine.migration.acquireLock("item");
    vi.setSystemTime(Date.now() + 29_999);
    expect((await item.migrateNextPage()).status).toBe("busy");
    vi.setSystemTime(Date.now() + 1);
    expect((await item.getMigrationProgress())?.running).toBe(false);
    expect((await item.migrateNextPage({ pageSize: 1 })).status).toBe("processed");
    await engine.migration.acquireLock("item");
    expect((await item.migrateNextPage({ lockTtlMs: 0 })).status).toBe("completed");
  });

  it("is released though the first try fails", async () => {
    const engine = memoryEngine();
    await seed(engine, "item", 4);
    let releases = 0;
    const flaky = intercept(engine, ({ method, proceed }) =>
      method === "releaseLock" && releases++ % 2 === 0 ? Promise.reject(new Error("blip")) : proceed(),
    );
    expect(await items(flaky).migrateAll({ pageSize: 2 })).toMatchObject({ migrated: 4 });
  });
});

describe.each(["batchSetWithResult", "saveCheckpoint"])("a holder that stalls before its %s", (stallAt) => {
  it.each([
    ["is under way", 4],
    ["has finished", 6],
  ])("is harmless when it wakes and its retry %s", async (_, pageSize) => {
    const engine = memoryEngine();
    await seed(engine, "item", 6);
    const { pass, reached, open } = gate();
    const stalling = intercept(engine, async ({ method, args, proceed }) => {
      const [subject] = args as [string | { collection: string }];
      if (method === stallAt && (typeof subject === "string" ? subject : subject.collection) === "item")
        await pass();
      return proceed();
    });
    const stalled = items(stalling).migrateNextPage({ pageSize: 1 });
    await reached;

    const item = items(engine);
    await item.migrateNextPage({ pageSize, lockTtlMs: 0 });
    await item.update(keyOf(0), { n: 50 });
    const snapshot = () =>
      Promise.all([
        engine.query("item", {}),
        engine.migration.loadCheckpoint("item"),
        item.getMigrationProgress(),
        item.getMigrationHistory(),
        item.getMigrationFailures(),
      ]);
    const before = await snapshot();
    open();
    expect(await stalled).toMatchObject({ migrated: 0, skipped: 0 });
    expect(await snapshot()).toEqual(before);
    await item.migrateAll();
    expect(await census(engine)).toEqual({ "v2 n50": 1, "v2 n1": 5 });
  });
});
