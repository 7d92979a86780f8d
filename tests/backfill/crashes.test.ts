import { afterEach, beforeEach, expect, it, vi } from "vitest";
import { memoryEngine } from "../../src/engines/memory/index.js";
import { abc, census, intercept, keyOf, seed } from "./fixtures.js";

const OPTIONS = { partitions: 2, pageSize: 2, sweeps: 1 };
const LOCKS = ["a", "b", "c"].flatMap((name) => [name, `__stopover_range/1/${name}`]);

beforeEach(() => void vi.useFakeTimers({ toFake: ["Date"] }));
afterEach(() => void vi.useRealTimers());

// The input is fixed and there is one caller, so the calls are the same in every round up to the fault.
it.each([
  ["fails once before", false, false],
  ["fails once after", false, true],
  ["dies before", true, false],
  ["dies after", true, true],
])("a run whose engine %s any one call is finished by the next process", async (_, dies, lands) => {
  let position = 0;
  for (let calls = Infinity; position <= calls; position++) {
    const engine = memoryEngine();
    await seed(engine, "a", 7, (place) => (place === 1 ? -1 : 0));
    await seed(engine, "c", 3, (place) => (place === 2 ? -1 : 0));
    let count = 0;
    let faultyCall = "none";
    const faulty = intercept(engine, async ({ method, proceed }) => {
      const call = count++;
      if (call < position || (call > position && !dies)) return proceed();
      if (call === position) faultyCall = method;
      if (call === position && lands) await proceed();
      throw new Error("injected");
    });
    const first = abc(faulty).migrateAll(OPTIONS);
    // A lost reply can leave the registry locked, and its own caller waits that out.
    const clock = setInterval(() => vi.setSystemTime(Date.now() + 10_000), 5);
    await first.catch((error: unknown) => expect(String(error)).toContain("injected"));
    clearInterval(clock);
    if (faultyCall === "none") calls = count;

    vi.setSystemTime(Date.now() + 60_000);
    const store = abc(engine);
    const isOver = (await store.getMigrationHistory()).length > 0;
    if (!isOver) await store.migrateAll(OPTIONS);

    const at = `call ${position}, ${faultyCall}`;
    expect([await census(engine, "a"), await census(engine, "c")], at).toEqual([
      { "v2 n1": 6, "v1 n-1": 1 },
      { "v2 n1": 2, "v1 n-1": 1 },
    ]);
    const history = await store.getMigrationHistory();
    expect(history, at).toMatchObject([{ status: "completed", totals: { skipped: 2 } }]);
    // Only a page that was written but not checkpointed may go uncounted.
    const mayLosePage =
      ["batchSetWithResult", "saveCheckpoint"].includes(faultyCall) ||
      (dies && ["batchSet", "getLockStates"].includes(faultyCall));
    expect(history[0]?.totals.migrated, at).toBeOneOf(mayLosePage ? [6, 7, 8] : [8]);
    expect(
      (await store.getMigrationFailures()).failures.map(({ key }) => key),
      at,
    ).toEqual([keyOf(1), keyOf(2)]);
    expect(await store.getMigrationProgress(), at).toBeNull();
    expect(await engine.migration.getLockStates(LOCKS), at).toEqual(
      LOCKS.map(() => ({ lock: null, cursor: null })),
    );
  }
  expect(position).toBeGreaterThan(100);
});
