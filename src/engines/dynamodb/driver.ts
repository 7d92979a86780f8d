import {
  type Driver,
  entriesOf,
  nextWaveSize,
  quote,
  type Row,
  type RowOrder,
  sampleSparse,
  type Scan,
  scanConfirmed,
  type ScanItem,
} from "../kit/index.js";
import { diagnose, type DynamoDbClient } from "./client.js";
import { ATTRIBUTES, type DynamoDbTableOptions, isShardCount, type Item, Layout } from "./layout.js";
import { getItems } from "./reads.js";
import { Scanner } from "./scans.js";
import { writeRows } from "./writes.js";

/** Of an item's 400 KB, the rest is for the key and 32 index entries of the greatest length. */
const MAX_BODY_BYTES = 375 * 1024;
const ACTIONS = "GetItem, BatchGetItem, Query, PutItem and DeleteItem";

function isAt(row: Row, order: RowOrder, value: string): boolean {
  if (order.by !== "index") return row.stamp === value;
  return entriesOf(row).some((entry) => entry.name === order.name && entry.value === value);
}

export function dynamoDbDriver(
  client: DynamoDbClient,
  options: DynamoDbTableOptions & { shards?: number },
): Driver {
  const layout = new Layout(options);
  const scanner = new Scanner(client, layout);
  const get = (collection: string, keys: readonly string[], attributes?: string[]): Promise<Item[]> =>
    getItems(
      client,
      layout,
      keys.map((key) => layout.rowKey(collection, key)),
      attributes,
    );
  const read: Driver["read"] = async (collection, keys) =>
    (await get(collection, keys)).map((item) => layout.toRow(item));

  /** A row may have changed since its entry was read. */
  const confirm = async (
    scan: Scan,
    positions: ScanItem[],
  ): Promise<{ items: ScanItem[]; consumed: number }> => {
    const items: ScanItem[] = [];
    for (let consumed = 0; ;) {
      const wave = positions.slice(consumed, consumed + nextWaveSize(items, scan.maxBytes));
      if (wave.length === 0) return { items, consumed };
      const found = await read(scan.collection, [...new Set(wave.map(({ key }) => key))]);
      const rows = new Map(found.map((row) => [row.key, row]));
      for (const { value, key } of wave) {
        const row = rows.get(key);
        if (row && isAt(row, scan.order, value) && rows.delete(key)) items.push({ value, key, row });
      }
      consumed += wave.length;
    }
  };

  const driver: Driver = {
    name: "DynamoDB",
    limits: { bodyBytes: MAX_BODY_BYTES },
    layout: {
      proposed: { shards: layout.shards },
      adopt({ shards }) {
        if (!isShardCount(shards)) throw layout.foreignData();
        layout.shards = shards;
      },
    },
    diagnose: (error) => diagnose(error, quote(layout.table), ACTIONS),
    read,
    async readHeads(collection, keys) {
      const attributes = [layout.sortKey, ATTRIBUTES.token, ATTRIBUTES.stamp, ATTRIBUTES.entries];
      return (await get(collection, keys, attributes)).map((item) => layout.toHead(item));
    },
    write: (collection, writes) => writeRows(client, layout, collection, writes),
    scan(scan) {
      if (scan.order.by === "key" || !scan.withRows) return scanner.scan(scan);
      return scanConfirmed(
        scan,
        (rest) => scanner.scan(rest),
        (positions) => confirm(scan, positions),
      );
    },
    count: (range) => scanner.count(range),
    sample: (range) => sampleSparse(driver, range, (scan) => scanner.scanSample(scan)),
  };
  return driver;
}
