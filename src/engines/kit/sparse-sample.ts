import type { KeySample } from "../contract.js";
import { Connection } from "./connection.js";
import type { Driver, RowRange } from "./driver.js";
import { sampleRange } from "./sampling.js";
import { shardOf } from "./shards.js";

/** Stored data depends on it. */
const ONE_IN = 512;
/** Fewer say too little about a range, which is then small enough to read whole. */
const MIN_SAMPLED_KEYS = 64;
const KEYS_PER_REQUEST = 10_000;

/** Whether a key belongs in a second, sparse stamp order, for a database that cannot skip along an index. */
export function isSampled(key: string): boolean {
  return shardOf(key, ONE_IN) === 0;
}

/** `Driver.sample` from that sparse order, which `scanSparse` reads. */
export async function sampleSparse(
  driver: Driver,
  range: RowRange,
  scanSparse: Driver["scan"],
): Promise<KeySample> {
  const sampleBy = (scan: Driver["scan"]): Promise<KeySample> =>
    sampleRange(new Connection({ ...driver, scan, limits: { batchRows: KEYS_PER_REQUEST } }), range);
  const { keys, total } = await sampleBy(scanSparse);
  return total < MIN_SAMPLED_KEYS ? sampleBy((scan) => driver.scan(scan)) : { keys, total: total * ONE_IN };
}
