import { ListTablesCommand } from "@aws-sdk/client-dynamodb";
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
import { checkVersionOf } from "./client-version.js";
import { diagnose, type DynamoDbClient, send } from "./client.js";
import { CompletenessCheck } from "./completeness.js";
import { type DynamoDbTableOptions, isShardCount, type Item, Layout } from "./layout.js";
import { Pace } from "./pace.js";
import { getItems } from "./reads.js";
import { Scanner } from "./scans.js";
import { writeRows } from "./writes.js";

/** Of an item's 400 KB, the rest is for the key and 32 index entries of the greatest length. */
const MAX_BODY_BYTES = 375 * 1024;
const MAX_LISTED_TABLES = 500;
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
  const pace = new Pace();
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
    setUp: () => checkVersionOf(client),
    layout: {
      proposed: { shards: layout.shards },
      adopt({ shards }) {
        if (!isShardCount(shards)) throw layout.foreignData();
        layout.shards = shards;
      },
    },
    diagnose: (error) => diagnose(error, quote(layout.table), ACTIONS),
    read,
    readHeads: async (collection, keys) =>
      (await get(collection, keys, layout.headAttributes)).map((item) => layout.toHead(item)),
    write: (collection, writes) => writeRows(client, layout, pace, collection, writes),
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
    checkComplete: (collection, { deep = false } = {}) =>
      new CompletenessCheck(client, layout, scanner, collection).run(deep),
    async tableNames() {
      const names: string[] = [];
      let start: string | undefined;
      do {
        const page = await send(client, new ListTablesCommand({ ExclusiveStartTableName: start }));
        names.push(...(page.TableNames ?? []));
        start = page.LastEvaluatedTableName;
      } while (start && names.length < MAX_LISTED_TABLES);
      return names.filter((name) => name !== layout.table.replace(/^.*\//, ""));
    },
  };
  return driver;
}
