// The application's own table, with a run that has gone part of the way through two ranges.
import { expect } from "vitest";
import { z } from "zod";
import { createStore, model, type QueryEngine } from "../../../src/index.js";
import { reportOf, type RunReport } from "./run-report.js";
import type { Scenario } from "./scenario.js";

const shape = z.object({ id: z.string(), steps: z.int() });
const KEYS = Array.from({ length: 12 }, (_, place) => `u${String(place).padStart(2, "0")}`);
const BAD = KEYS[0];

function storeOf(engine: QueryEngine, stepped: string[] = []) {
  const User = model("user", { versionField: "schemaVersion", migration: "readonly" })
    .schema(1, shape)
    .schema(2, shape, {
      migrate(user) {
        stepped.push(user.id);
        if (user.id === BAD) throw new Error("This user cannot be migrated.");
        return { ...user, steps: user.steps + 1 };
      },
    });
  return createStore(engine, [User.build()]);
}

export const adoption: Scenario<{ report: RunReport; passed: string[] }> = {
  async record(place) {
    await place.adoption!.insert(KEYS.map((id) => ({ id, steps: 0, unknown: `kept for ${id}` })));
    const passed: string[] = [];
    const store = storeOf(place.adoption!.engine(), passed);
    while (passed.length < 4) await store.migrateNextPage({ partitions: 2, pageSize: 2 });
    const report = await reportOf(storeOf(place.adoption!.engine()));
    expect(report.failures).toHaveLength(1);
    return { facts: { report, passed }, tables: await place.dump() };
  },

  async check(place, { report, passed }) {
    const store = storeOf(place.adoption!.engine());
    expect(await reportOf(store)).toMatchObject(report);
    const stepped: string[] = [];
    await storeOf(place.adoption!.engine(), stepped).migrateAll();
    expect(stepped.toSorted()).toEqual(KEYS.filter((key) => !passed.includes(key)));
    expect(await store.getMigrationHistory()).toMatchObject([
      { id: report.progress.id, status: "completed", totals: { migrated: KEYS.length - 1, skipped: 1 } },
    ]);
    expect((await store.verifyMigration()).models.user?.versions).toEqual({ 1: 1, 2: KEYS.length - 1 });
    const { documents } = await store.user.query({});
    expect(documents.toSorted((a, b) => a.id.localeCompare(b.id))).toEqual(
      KEYS.slice(1).map((id) => ({ id, steps: 1 })),
    );
    expect(JSON.stringify(await place.dump()).match(/kept for u\d+/g)).toHaveLength(KEYS.length);
  },
};
