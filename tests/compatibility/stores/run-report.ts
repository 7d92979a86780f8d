import type { Store } from "./shop.js";

export type RunReport = Awaited<ReturnType<typeof reportOf>>;

/** All that a store tells of its runs, but for whether a lease is live, which depends on the date. */
export async function reportOf(
  store: Pick<
    Store,
    "getMigrationProgress" | "getMigrationHistory" | "getMigrationFailures" | "verifyMigration"
  >,
) {
  const { running: _, ranges = [], ...progress } = (await store.getMigrationProgress({ ranges: true }))!;
  return {
    progress,
    ranges: ranges.map(({ state, totals }) => ({ isDone: state === "done", totals })),
    history: await store.getMigrationHistory(),
    failures: (await store.getMigrationFailures()).failures,
    verification: await store.verifyMigration(),
  };
}
