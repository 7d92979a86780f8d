import type { Scan, ScanItem, ScanResult } from "./driver.js";

/** Takes a scan's items, within its limits, from all of the range's items in order. It reads no further. */
export function collectScan(scan: Scan, ordered: Iterable<ScanItem>): ScanResult {
  const items: ScanItem[] = [];
  let bytes = 0;
  for (const item of ordered) {
    bytes += item.row?.body.length ?? 0;
    if (items.push(item) >= scan.limit || bytes >= scan.maxBytes) return { items, done: false };
  }
  return { items, done: true };
}
