import { collectScan, type Row, type Scan, type ScanResult } from "../kit/index.js";
import { failureOf, type IndexedDbFactory, type KeyRanges, resultOf, resultsOf, type Store } from "./api.js";
import { boundsOf, keyOf, positionOf, type StoredRow, type Stores } from "./layout.js";

export async function getRows(
  stores: Stores,
  collection: string,
  keys: readonly string[],
): Promise<StoredRow[]> {
  const rows = await resultsOf(keys.map((key) => stores.rows.get(keyOf(collection, key))));
  return rows.filter((row) => row !== undefined);
}

/** The first rows with their bodies, until these add up to `maxBytes`. */
export async function withBodies(
  stores: Stores,
  collection: string,
  rows: StoredRow[],
  maxBytes = Infinity,
): Promise<Row[]> {
  let bytes = 0;
  const last = rows.findIndex(
    (row) => (bytes += "body" in row ? row.body.length : row.bodyLength) >= maxBytes,
  );
  const fitting = last < 0 ? rows : rows.slice(0, last + 1);
  const large = fitting.filter((row) => !("body" in row));
  const bodies = (
    await resultsOf(large.map(({ key }) => stores.bodies.get(keyOf(collection, key))))
  ).values();
  return fitting.map((row) => ("body" in row ? row : { ...row, body: bodies.next().value as string }));
}

/** A step for each key. Unlike `getAllKeys`, it goes backwards too, and needs no `IDBKeyRange`. */
function walkKeys(factory: IndexedDbFactory, store: Store<unknown>, scan: Scan): Promise<ArrayBuffer[]> {
  const [lower, upper] = boundsOf(scan);
  const start = scan.descending ? upper : lower;
  const keys: ArrayBuffer[] = [];
  const request = store.openKeyCursor(null, scan.descending ? "prev" : "next");
  return new Promise((resolve, reject) => {
    request.addEventListener("error", () => reject(failureOf(request)));
    request.addEventListener("success", () => {
      const cursor = request.result;
      const isBelow = cursor && factory.cmp(cursor.key, lower) < 0;
      const isAbove = cursor && factory.cmp(cursor.key, upper) >= 0;
      if (!cursor || (scan.descending ? isBelow : isAbove)) resolve(keys);
      else if (isBelow || isAbove) cursor.continue(factory.cmp(cursor.key, start) === 0 ? undefined : start);
      else if (keys.push(cursor.key) < scan.limit) cursor.continue();
      else resolve(keys);
    });
  });
}

export async function scanStores(
  stores: Stores,
  scan: Scan,
  factory: IndexedDbFactory,
  ranges: KeyRanges | undefined,
): Promise<ScanResult> {
  const { collection, order, limit } = scan;
  const range = scan.descending ? undefined : ranges?.bound(...boundsOf(scan), false, true);
  let values: string[] = [];
  let stored: StoredRow[];
  if (range && order.by === "key" && scan.withRows) stored = await resultOf(stores.rows.getAll(range, limit));
  else {
    const store = order.by === "key" ? stores.rows : stores.entries;
    const keys = await (range ? resultOf(store.getAllKeys(range, limit)) : walkKeys(factory, store, scan));
    const positions = keys.map(positionOf);
    if (!scan.withRows) return collectScan(scan, positions);
    values = positions.map(({ value }) => value);
    stored = await getRows(
      stores,
      collection,
      positions.map(({ key }) => key),
    );
  }
  const rows = await withBodies(stores, collection, stored, scan.maxBytes);
  return collectScan(
    scan,
    rows.map((row, n) => ({ value: values[n] ?? "", key: row.key, row })),
  );
}
