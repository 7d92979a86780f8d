import { expect, it } from "vitest";
import type { Context } from "./harness.js";
import { engineWith, own, refusal } from "./helpers.js";

export function locks(context: Context) {
  const acquire = async (ttl?: number) => {
    const lock = await context.engine.migration.acquireLock(context.collection, { ttl });
    expect(lock).not.toBeNull();
    return lock!;
  };

  it("holds a lock until its holder releases it", async () => {
    const { collection } = context;
    const { migration } = context.other;
    expect(await migration.getStatus(collection)).toBeNull();
    const lock = await acquire();
    expect(Math.abs(lock.acquiredAt - Date.now())).toBeLessThan(600_000);
    await migration.releaseLock({ ...lock, id: "another" });
    expect(await migration.acquireLock(collection)).toBeNull();
    expect(await migration.acquireLock(collection, { ttl: 600_000 })).toBeNull();
    expect(await migration.getStatus(collection)).toEqual({ lock, cursor: null });
    expect(await own(context).keys()).toEqual([]);
    await migration.releaseLock(lock);
    expect(await migration.getStatus(collection)).toBeNull();
    expect((await acquire()).id).not.toBe(lock.id);
  });

  it("expires by the database's clock", async () => {
    const first = await acquire();
    await expect
      .poll(() => context.other.migration.acquireLock(context.collection, { ttl: 30 }))
      .not.toBeNull();
    const status = await context.engine.migration.getStatus(context.collection);
    expect(status!.lock.acquiredAt - first.acquiredAt).toBeGreaterThanOrEqual(30);
  });

  it("counts a lock's age from its last renewal, and gives it to one successor", async () => {
    const { collection } = context;
    let now = 1000;
    const { migration } = engineWith(context, () => ({ now: async () => now }));
    const lock = (await migration.acquireLock(collection))!;
    now = 1090;
    expect(await migration.renewLock(lock)).toBe(true);
    now = 1189;
    expect(await migration.acquireLock(collection, { ttl: 100 })).toBeNull();
    now = 1190;
    const successors = await Promise.all(
      [1, 2, 3, 4].map(() => migration.acquireLock(collection, { ttl: 100 })),
    );
    expect(successors.filter(Boolean)).toMatchObject([{ acquiredAt: 1190 }]);
  });

  it("lets a former holder change nothing", async () => {
    const { collection } = context;
    const { migration } = context.other;
    const former = await acquire();
    await migration.saveCheckpoint(former, "first");
    const lock = await acquire(0);
    expect(await migration.saveCheckpoint(former, "late")).toBe(false);
    expect(await migration.clearCheckpoint(collection, former)).toBe(false);
    expect(await migration.renewLock(former)).toBe(false);
    await migration.releaseLock(former);
    expect(await migration.getStatus(collection)).toEqual({ lock, cursor: "first" });
    await migration.releaseLock(lock);
    expect([await migration.saveCheckpoint(lock, "late"), await migration.renewLock(lock)]).toEqual([
      false,
      false,
    ]);
    expect(await migration.getLockStates(["unused", collection])).toEqual([
      { lock: null, cursor: null },
      { lock: null, cursor: "first" },
    ]);
  });

  it("keeps any text as a checkpoint until it is cleared", async () => {
    const { collection } = context;
    const { migration } = context.engine;
    const lock = await acquire();
    for (const text of ["", '{"$date":"\0\ud800😀"}', "x".repeat(50_000)]) {
      expect(await Promise.all([migration.saveCheckpoint(lock, text), migration.renewLock(lock)])).toEqual([
        true,
        true,
      ]);
      expect(await context.other.migration.loadCheckpoint(collection)).toBe(text);
    }
    expect(await migration.clearCheckpoint(collection, lock)).toBe(true);
    expect(await migration.getStatus(collection)).toMatchObject({ lock: { id: lock.id }, cursor: null });
    await migration.saveCheckpoint(lock, "again");
    await migration.releaseLock(lock);
    await migration.clearCheckpoint(collection);
    expect(await migration.loadCheckpoint(collection)).toBeNull();
  });

  it("refuses a ttl that is no duration", async () => {
    for (const ttl of [-1, NaN, "5" as never]) {
      await refusal(context.engine.migration.acquireLock(context.collection, { ttl }), "INVALID_ARGUMENT");
    }
  });
}
