import { sum } from "../../support/collections.js";
import type { ScanItem } from "./driver.js";

/** Enough for an ordinary page in one request. */
const FIRST_WAVE = 25;
const MAX_WAVE = 200;

/**
 * How many more rows a scan may ask for, where the database limits a read by count alone. It judges by the rows
 * found so far, and is 0 once they add up to `maxBytes`.
 */
export function nextWaveSize(found: readonly ScanItem[], maxBytes: number): number {
  if (found.length === 0) return FIRST_WAVE;
  const bytes = sum(found.map(({ row }) => row?.body.length ?? 0));
  return bytes >= maxBytes ? 0 : Math.min(MAX_WAVE, Math.ceil(((maxBytes - bytes) * found.length) / bytes));
}
