import { compareUtf8, type KeySample, type RowRange } from "../kit/index.js";
import type { MongoCollection } from "./client.js";
import { planRange, type StoredRow } from "./layout.js";

/** `$sample` picks at random without a scan only when asked for less than 5% of a collection. */
const SAMPLED_SHARE = 0.04;
const MIN_SAMPLED = 2000;
const MAX_SAMPLED = 10_000;

/** Keys spread over a range, from a bounded number of random documents if the range has a fair share of them. */
export async function sampleKeys(rows: MongoCollection, range: RowRange, size: number): Promise<KeySample> {
  const plan = planRange(range);
  const { field, filter, hint } = plan;
  const keysOf = async (pipeline: object[], options?: object): Promise<string[]> => {
    const found = await rows
      .aggregate([...pipeline, { $project: { _id: 0, [field]: 1 } }], options)
      .toArray();
    return found.map((stored) => plan.positionOf(stored as StoredRow).key).sort(compareUtf8);
  };
  const thin = (keys: string[]): string[] => {
    const length = Math.min(size, keys.length);
    return Array.from({ length }, (_, part) => keys[Math.floor((part * keys.length) / length)] as string);
  };

  const stored = await rows.estimatedDocumentCount();
  const sampled = Math.min(Math.floor(stored * SAMPLED_SHARE), MAX_SAMPLED);
  if (sampled >= MIN_SAMPLED) {
    const hits = await keysOf([{ $sample: { size: sampled } }, { $match: filter }]);
    if (hits.length >= size / 2)
      return { keys: thin(hits), total: Math.round((hits.length * stored) / sampled) };
  }
  // The collection is small, or the range is a small part of it: the server walks the range in the index.
  const total = Number(await rows.countDocuments(filter, { hint }));
  const rate = Math.min(1, MIN_SAMPLED / total);
  return {
    keys: thin(await keysOf([{ $match: filter }, { $match: { $sampleRate: rate } }], { hint })),
    total,
  };
}
