import { mapConcurrently } from "../../support/async.js";
import type { Position, Scan, ScanItem, ScanResult } from "./driver.js";
import { comparePositions, isEmptyRange, rangeAfter } from "./positions.js";
import { collectScan } from "./scan-result.js";

const SHARDS_AT_ONCE = 32;

/** The shard of a key: FNV-1a over its UTF-16 code units, then mixed. Stored data depends on it. */
export function shardOf(key: string, shards: number): number {
  let hash = 0x811c9dc5;
  for (let at = 0; at < key.length; at++) hash = Math.imul(hash ^ key.charCodeAt(at), 0x01000193);
  hash = Math.imul(hash ^ (hash >>> 16), 0x85ebca6b);
  return ((hash ^ (hash >>> 13)) >>> 0) % shards;
}

/**
 * A scan of an order that is spread over shards. Each is asked for a little more than its share, and the merge
 * ends where the first unfinished shard does. `scanShard` keeps the rules of `Driver.scan`.
 */
export async function scanShards(
  scan: Scan,
  shards: number,
  scanShard: (shard: number, scan: Scan) => Promise<ScanResult>,
): Promise<ScanResult> {
  const share = scan.limit / shards;
  const limit = Math.min(scan.limit, Math.ceil(share + 3 * Math.sqrt(share)) + 1);
  const part = { ...scan, limit, maxBytes: Math.ceil((2 * scan.maxBytes) / shards) };
  const all = Array.from({ length: shards }, (_, shard) => shard);
  const results = await mapConcurrently(all, SHARDS_AT_ONCE, (shard) => scanShard(shard, part));

  const compare = (a: Position, b: Position): number => (scan.descending ? -1 : 1) * comparePositions(a, b);
  const [frontier] = results.flatMap(({ items, done }) => (done ? [] : items.slice(-1))).sort(compare);
  const safe = results
    .flatMap(({ items }) => items)
    .filter((item) => !frontier || compare(item, frontier) <= 0);
  const { items, done } = collectScan(scan, safe.sort(compare));
  return { items, done: done && !frontier };
}

/**
 * A scan of an index that is read apart from its rows. `confirm` gets positions in order, and resolves to the items
 * that still hold, and to how many positions it dealt with: at least one, and fewer than all once it has read about
 * `scan.maxBytes`. The scan goes on until something holds.
 */
export async function scanConfirmed(
  scan: Scan,
  scanPositions: (scan: Scan) => Promise<ScanResult>,
  confirm: (positions: ScanItem[]) => Promise<{ items: ScanItem[]; consumed: number }>,
): Promise<ScanResult> {
  for (let rest = scan; ;) {
    const found = await scanPositions(rest);
    if (found.items.length === 0) return { items: [], done: true };
    const { items, consumed } = await confirm(found.items);
    const done = found.done && consumed === found.items.length;
    if (done || items.length > 0) return { items, done };
    rest = rangeAfter(rest, found.items[consumed - 1] as Position, scan.descending);
    if (isEmptyRange(rest)) return { items: [], done: true };
  }
}
