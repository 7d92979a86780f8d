import { describe, expect, it } from "vitest";
import { memoryEngine } from "../../src/engines/memory/index.js";
import { createStore, DefaultMigrator, model, type QueryEngine } from "../../src/index.js";
import {
  addOne,
  addOneOrThrow,
  census,
  counter,
  type Counter,
  gate,
  intercept,
  items,
  minimal,
  seed,
  v2,
} from "./fixtures.js";

const addTwo = ({ n }: Counter) => ({ n: n + 2 });
const addThree = ({ n }: Counter) => ({ n: n + 3 });

/** What each form of the steps has migrated, if a change is reported to a process with this step. */
async function reported(engine: QueryEngine, step: (old: Counter) => Counter) {
  const { warnings = [] } = await items(engine, { step }).verifyMigration();
  return warnings.find(({ code }) => code === "steps_changed")?.variants?.map(({ migrated }) => migrated);
}

describe.each([
  ["the kit", (engine: QueryEngine) => engine],
  ["a minimal engine", minimal],
])("a step that is edited in mid-run, on %s", (_, adapt) => {
  async function halfway() {
    const engine = adapt(memoryEngine());
    await seed(engine, "item", 5);
    await items(engine).migrateNextPage({ pageSize: 2 });
    return engine;
  }

  it("is reported at once, stops nothing, and is reported after the run with each form's count", async () => {
    const engine = await halfway();
    const { id: runId } = await items(engine).getOrCreateMigration();
    expect(await reported(engine, addOne)).toBeUndefined();
    expect(await reported(engine, addTwo)).toEqual([2, 0]);

    const edited = items(engine, { step: addTwo });
    await edited.migrateNextPage({ pageSize: 1 });
    expect(await reported(engine, addOne)).toEqual([2, 1]);
    await edited.migrateAll();
    expect(await census(engine)).toEqual({ "v2 n1": 2, "v2 n2": 3 });
    // A run with nothing to do, as at every start of an application, clears nothing.
    await edited.migrateAll();
    expect(await edited.verifyMigration()).toMatchObject({
      ok: true,
      warnings: [
        { code: "steps_changed", model: "item", runId, variants: [{ migrated: 2 }, { migrated: 3 }] },
      ],
    });
  });

  it("is reported when the run was cancelled and started anew", async () => {
    const engine = await halfway();
    await items(engine).cancelMigration();
    expect(await reported(engine, addTwo)).toEqual([2, 0]);
    await items(engine, { step: addTwo }).migrateAll();
    expect(await reported(engine, addTwo)).toEqual([2, 3]);
  });

  it("is no longer reported once it is accepted, but the next edit is", async () => {
    const engine = await halfway();
    const edited = items(engine, { step: addTwo });
    expect((await edited.verifyMigration({ acceptSteps: true })).warnings).toBeUndefined();
    expect(await reported(engine, addThree)).toEqual([2, 0, 0]);
    await edited.migrateAll();
    expect(await reported(engine, addTwo)).toBeUndefined();
    expect(await reported(engine, addThree)).toBeUndefined();
  });

  it("is no longer reported by the next version", async () => {
    const engine = await halfway();
    await items(engine, { step: addTwo }).migrateAll();
    const next = createStore(engine, [v2("item", addTwo).schema(3, counter, { migrate: addOne }).build()], {
      migrator: new DefaultMigrator(engine),
    });
    await next.migrateAll();
    expect(await next.verifyMigration()).not.toHaveProperty("warnings");
  });
});

it("counts two workers with different steps that work at once", async () => {
  const engine = memoryEngine();
  await seed(engine, "item", 20);
  const held = gate();
  const first = items(engine, { step: held.step }).migrateNextPage({ partitions: 2, pageSize: 4 });
  await held.reached;
  await items(engine, { step: addTwo }).migrateNextPage({ pageSize: 3 });
  held.open();
  await first;
  expect(await reported(engine, addTwo)).toEqual([4, 3]);
  await items(engine, { step: addTwo }).migrateAll();
  expect(await reported(engine, addTwo)).toEqual([4, 16]);
});

it("lets a step be fixed for the documents that a finished run skipped, with no report", async () => {
  const engine = memoryEngine();
  await seed(engine, "item", 3, (place) => place - 1);
  await items(engine, { step: addOneOrThrow }).migrateAll();
  expect(await items(engine).migrateAll()).toMatchObject({ migrated: 1, skipped: 0 });
  expect(await items(engine).verifyMigration()).not.toHaveProperty("warnings");
});

it("lets a step be fixed and its run be resumed", async () => {
  const engine = memoryEngine();
  await seed(engine, "item", 5, (place) => place - 1);
  await items(engine, { step: addOneOrThrow }).migrateNextPage({ pageSize: 2 });
  await items(engine).getOrCreateMigration({ sweeps: 1 });
  await items(engine).migrateAll();
  expect((await items(engine).verifyMigration()).ok).toBe(true);
  expect(await reported(engine, addOne)).toEqual([1, 4]);
});

it("reports an edited revert step of a downward run", async () => {
  const engine = memoryEngine();
  await items(engine).batchSet(["a", "b"].map((key) => ({ key, data: { n: 5 } })));
  const lowering = (revert: (current: Counter) => Counter) =>
    createStore(engine, [
      model("item", { writeVersion: 1 })
        .schema(1, counter)
        .schema(2, counter, { migrate: addOne, revert })
        .build(),
    ]);
  await lowering(({ n }) => ({ n: n - 1 })).migrateNextPage({ down: true, pageSize: 1 });
  expect((await lowering(({ n }) => ({ n: n - 2 })).verifyMigration()).warnings).toMatchObject([
    { code: "steps_changed" },
  ]);
});

it("goes on with a run that has no fingerprint, and watches it from then on", async () => {
  const engine = memoryEngine();
  await seed(engine, "item", 5);
  const added = ["steps", "bySteps", "trail"];
  const asReleased = intercept(engine, ({ method, args: [lock, text], proceed }) => {
    if (method !== "saveCheckpoint") return proceed();
    const stored = JSON.stringify(JSON.parse(text as string), (field, value: unknown) =>
      added.includes(field) ? undefined : value,
    );
    return engine.migration.saveCheckpoint(lock as never, stored);
  });
  await items(asReleased).migrateNextPage({ pageSize: 2 });
  expect(await reported(engine, addTwo)).toBeUndefined();
  await items(engine, { step: addTwo }).migrateNextPage({ pageSize: 1 });
  expect(await reported(engine, addThree)).toEqual([1, 0]);
  expect(await items(engine, { step: addTwo }).migrateAll()).toMatchObject({ migrated: 2 });
});
