import { sum } from "../support/collections.js";
import type { MigrationSkipReason, MigrationSkipReasons } from "./types.js";

/** The counts of some work. The skipped documents are the sum of `skipReasons`. */
export interface Tally {
  migrated: number;
  pages: number;
  skipReasons: MigrationSkipReasons;
  /** The migrated documents by the fingerprint of the steps. A worker of an older release drops it. */
  bySteps?: Record<string, number>;
}

export function emptyTally(): Tally {
  return { migrated: 0, pages: 0, skipReasons: {} };
}

export function addSkipReasons(a: MigrationSkipReasons, b: MigrationSkipReasons = {}): MigrationSkipReasons {
  return addCounts(a, b);
}

function addCounts(a: Record<string, number> = {}, b: Record<string, number> = {}): Record<string, number> {
  const total = { ...a };
  for (const [name, count] of Object.entries(b)) total[name] = (total[name] ?? 0) + count;
  return total;
}

/** For each reason, the lower of the two counts. */
export function capSkipReasons(
  counts: MigrationSkipReasons,
  caps: MigrationSkipReasons,
): MigrationSkipReasons {
  const capped: MigrationSkipReasons = {};
  for (const [reason, count] of Object.entries(counts) as [MigrationSkipReason, number][]) {
    if (caps[reason]) capped[reason] = Math.min(count, caps[reason]);
  }
  return capped;
}

export function addTallies(a: Tally, b: Tally): Tally {
  return {
    migrated: a.migrated + b.migrated,
    pages: a.pages + b.pages,
    skipReasons: addSkipReasons(a.skipReasons, b.skipReasons),
    ...((a.bySteps ?? b.bySteps) && { bySteps: addCounts(a.bySteps, b.bySteps) }),
  };
}

export function countSkipped(skipReasons: MigrationSkipReasons): number {
  return sum(Object.values(skipReasons));
}

/** The documents that another attempt would skip again. */
export function countFailed(skipReasons: MigrationSkipReasons): number {
  return countSkipped(skipReasons) - (skipReasons.concurrent_write ?? 0);
}

/** Counts as results show them: `skipReasons` is left out when nothing was skipped. */
export function toCounts({ migrated, skipReasons }: Omit<Tally, "pages">): {
  migrated: number;
  skipped: number;
  skipReasons?: MigrationSkipReasons;
} {
  const skipped = countSkipped(skipReasons);
  return skipped === 0 ? { migrated, skipped } : { migrated, skipped, skipReasons };
}
