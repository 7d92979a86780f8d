// Documents that a withdrawn release raised, with a downward run that has gone part of the way.
import { expect } from "vitest";
import { z } from "zod";
import { createStore, model, type QueryEngine } from "../../../src/index.js";
import { reportOf, type RunReport } from "./run-report.js";
import type { Scenario } from "./scenario.js";

const TOTALS = [0, 1, 2, 3, 4, 5];
const keyOf = (total: number) => `o${total}`;

/** The old release, the new one, and the new one as it is deployed to go back. */
export function releasesOn(engine: QueryEngine) {
  const first = (writeVersion?: number) =>
    model("order", { migration: "readonly", writeVersion }).schema(1, z.object({ total: z.int() }));
  const second = (writeVersion?: number) =>
    first(writeVersion).schema(2, z.object({ cents: z.int() }), {
      migrate: ({ total }) => ({ cents: total * 100 }),
      revert: ({ cents }) => ({ total: Math.floor(cents / 100) }),
    });
  const latest = createStore(engine, [second().build()]);
  return {
    old: createStore(engine, [first().build()]),
    pinned: createStore(engine, [second(1).build()]),
    /** Stores six orders at version 2. The first would lose a cent by going back. */
    fill: () =>
      latest.order.batchSet(
        TOTALS.map((total) => ({ key: keyOf(total), data: { cents: total * 100 || 1 } })),
      ),
  };
}

export const rollback: Scenario<RunReport> = {
  async record(place) {
    const { fill, pinned } = releasesOn(place.engine!());
    await fill();
    await pinned.migrateNextPage({ down: true, pageSize: 3 });
    const report = await reportOf(pinned);
    expect(report.progress).toMatchObject({ down: true, totals: { migrated: 2, skipped: 1 } });
    return { facts: report, tables: await place.dump() };
  },

  async check(place, report) {
    const { old, pinned } = releasesOn(place.engine!());
    expect(await reportOf(pinned)).toMatchObject(report);
    await pinned.migrateAll({ down: true });
    expect(await pinned.getMigrationHistory()).toMatchObject([
      {
        id: report.progress.id,
        status: "completed",
        down: true,
        progressByModel: { order: { migrated: 5, skipReasons: { lossy_revert: 1 } } },
      },
    ]);
    expect((await old.order.query({})).documents).toEqual(TOTALS.slice(1).map((total) => ({ total })));
  },
};
