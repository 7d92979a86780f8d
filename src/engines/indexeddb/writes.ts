import { type IndexEntry, judgeWrite, type RowWrite, type WriteOutcome } from "../kit/index.js";
import { resultsOf } from "./api.js";
import { keyOf, MAX_INLINE_LENGTH, STAMP_INDEX, type StoredRow, type Stores } from "./layout.js";

function apply(stores: Stores, collection: string, write: RowWrite, before: StoredRow | undefined): void {
  const { key, row, entries, claims } = write;
  const rowKey = keyOf(collection, key);
  if (before && !("body" in before)) stores.bodies.delete(rowKey);
  if (!row) stores.rows.delete(rowKey);
  else if (row.body.length <= MAX_INLINE_LENGTH) stores.rows.put(row, rowKey);
  else {
    const { body, ...head } = row;
    stores.rows.put({ ...head, bodyLength: body.length }, rowKey);
    stores.bodies.put(body, rowKey);
  }
  if (before?.stamp !== row?.stamp) {
    if (before) stores.entries.delete(keyOf(collection, STAMP_INDEX, before.stamp, key));
    if (row) stores.entries.put(0, keyOf(collection, STAMP_INDEX, row.stamp, key));
  }
  for (const { name, value } of entries.removed) stores.entries.delete(keyOf(collection, name, value, key));
  for (const { name, value } of entries.added) stores.entries.put(0, keyOf(collection, name, value, key));
  for (const { name, value } of claims.removed) stores.claims.delete(keyOf(collection, name, value));
  for (const { name, value } of claims.added) stores.claims.put(key, keyOf(collection, name, value));
}

/** Writing transactions run one at a time, across tabs too, so nothing changes between the check and the write. */
export async function writeStores(
  stores: Stores,
  collection: string,
  writes: readonly RowWrite[],
): Promise<WriteOutcome[]> {
  const claims = writes.flatMap((write) => write.claims.added);
  const [rows, owners] = await Promise.all([
    resultsOf(writes.map(({ key }) => stores.rows.get(keyOf(collection, key)))),
    resultsOf(claims.map(({ name, value }) => stores.claims.get(keyOf(collection, name, value)))),
  ]);
  const ownerOf = new Map<IndexEntry, string | undefined>(claims.map((claim, n) => [claim, owners[n]]));
  return writes.map((write, n) => {
    const outcome = judgeWrite(write, rows[n]?.token, (claim) => ownerOf.get(claim));
    if (outcome.status === "written") apply(stores, collection, write, rows[n]);
    return outcome;
  });
}
