import { describe, expect, it, vi } from "vitest";
import { memoryEngine } from "../../src/engines/memory/index.js";
import { addOneOrThrow, census, drain, items, seed } from "./fixtures.js";

async function halfDone() {
  const engine = memoryEngine();
  await seed(engine, "item", 20, (place) => (place < 3 ? -5 : 0));
  await items(engine, { step: addOneOrThrow }).migrateNextPage({ pageSize: 10 });
  return engine;
}

describe("a run that is resumed with sweeps", () => {
  it("tries again what failed behind its cursor, and clears the list", async () => {
    const engine = await halfDone();
    const fixed = items(engine);
    const { id } = await fixed.getOrCreateMigration({ sweeps: 3 });
    const pages = await drain(fixed, { runId: id });
    expect(pages.at(-1)?.outcome?.totals).toEqual({ migrated: 20, skipped: 0 });
    expect(await census(engine)).toEqual({ "v2 n-4": 3, "v2 n1": 17 });
    expect((await fixed.getMigrationFailures()).failures).toEqual([]);
  });

  it("tries them only once more, and counts them once, if they still fail", async () => {
    const engine = await halfDone();
    const step = vi.fn(addOneOrThrow);
    const unfixed = items(engine, { step });
    const { id } = await unfixed.getOrCreateMigration({ sweeps: 3 });
    const pages = await drain(unfixed, { runId: id });
    expect(pages.at(-1)?.outcome?.totals).toEqual({ migrated: 17, skipped: 3 });
    expect(step).toHaveBeenCalledTimes(10 + 3);
  });
});
