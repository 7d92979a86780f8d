import { sum } from "../../support/collections.js";
import { compareUtf8 } from "../../support/utf8.js";
import type { KeySample } from "../contract.js";
import type { Connection } from "./connection.js";
import type { RowRange } from "./driver.js";

export const SAMPLE_SIZE = 512;

/** Keeps every n-th key of a range, doubling n whenever the sample is full. */
export async function sampleRange(connection: Connection, range: RowRange): Promise<KeySample> {
  let keys: string[] = [];
  let stride = 1;
  let total = 0;
  for await (const items of connection.scanAll({
    ...range,
    descending: false,
    limit: Infinity,
    withRows: false,
  })) {
    for (const { key } of items) {
      if (total++ % stride === 0 && keys.push(key) === 2 * SAMPLE_SIZE) {
        keys = keys.filter((_, position) => position % 2 === 0);
        stride *= 2;
      }
    }
  }
  return { keys, total };
}

/** One even sample of several sets of documents, each weighted by its size. */
export function mergeSamples(samples: readonly KeySample[]): KeySample {
  const total = sum(samples.map((sample) => sample.total));
  const weighted = samples
    .flatMap((sample) => sample.keys.map((key) => ({ key, weight: sample.total / sample.keys.length })))
    .sort((a, b) => compareUtf8(a.key, b.key));
  const step = Math.max(1, total / SAMPLE_SIZE);
  const keys: string[] = [];
  let passed = 0;
  for (const { key, weight } of weighted) {
    passed += weight;
    while (keys.length * step < passed && keys.length < SAMPLE_SIZE) keys.push(key);
  }
  return { keys, total };
}
