import { compareUtf8, isEmptyRange, type KeySample, rangeAfter, type RowRange } from "../kit/index.js";
import type { Entries } from "./entries.js";

const PAGE_SIZE = 5000;

/**
 * Each shard is a random part of the keys, so this reads only as many as it takes: one, in a large collection.
 * The entries are not confirmed, as a sample may be a little off.
 */
export async function sampleKeys(entries: Entries, range: RowRange, size: number): Promise<KeySample> {
  let keys: string[] = [];
  let [shard, seen, stride] = [0, 0, 1];
  for (; shard < entries.shards && seen < 2 * size; shard++) {
    for (let rest = range; !isEmptyRange(rest);) {
      const page = await entries.read(shard, rest, PAGE_SIZE);
      for (const { key } of page) {
        if (seen++ % stride !== 0 || keys.push(key) < 2 * size) continue;
        keys = keys.filter((_, position) => position % 2 === 0);
        stride *= 2;
      }
      const last = page[PAGE_SIZE - 1];
      if (!last) break;
      rest = rangeAfter(rest, last, false);
    }
  }
  return { keys: [...new Set(keys)].sort(compareUtf8), total: Math.round((seen * entries.shards) / shard) };
}
