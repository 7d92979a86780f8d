import { QueryCommand, type QueryCommandInput, type QueryCommandOutput } from "@aws-sdk/client-dynamodb";
import {
  comparePositions,
  mapConcurrently,
  type Position,
  positionText,
  type RowRange,
  type Scan,
  type ScanItem,
  type ScanResult,
  scanShards,
  sum,
} from "../kit/index.js";
import { type DynamoDbClient, send } from "./client.js";
import type { Item, Layout } from "./layout.js";

const COUNTS_AT_ONCE = 8;

function contains({ lower, upper }: RowRange, position: Position): boolean {
  return (
    (!lower || comparePositions(position, lower) >= 0) && (!upper || comparePositions(position, upper) < 0)
  );
}

/** Reads the partitions of an order. Key order has the rows themselves; the others have only positions. */
export class Scanner {
  constructor(
    private readonly client: DynamoDbClient,
    private readonly layout: Layout,
  ) {}

  scan(scan: Scan): Promise<ScanResult> {
    return scanShards(scan, this.layout.shardsOf(scan.collection), (shard, part) =>
      this.#readPartition(part, this.#shardQuery(part, shard)),
    );
  }

  scanSample(scan: Scan): Promise<ScanResult> {
    return this.#readPartition(scan, this.#query(scan, this.layout.partition("sample", 0, scan.collection)));
  }

  /** Of a range of one stamp. */
  async count(range: RowRange): Promise<number> {
    const shards = Array.from({ length: this.layout.shardsOf(range.collection) }, (_, shard) => shard);
    const counts = await mapConcurrently(shards, COUNTS_AT_ONCE, async (shard) => {
      let total = 0;
      for await (const page of this.#pages({ ...this.#shardQuery(range, shard), Select: "COUNT" }))
        total += page.Count ?? 0;
      return total;
    });
    return sum(counts);
  }

  /** All that one shard has of a range of entries. */
  async positions(range: RowRange, shard: number): Promise<Position[]> {
    const pages: Item[][] = [];
    for await (const page of this.#pages(this.#shardQuery(range, shard))) pages.push(page.Items ?? []);
    return pages.flat().map((item) => this.layout.toPosition(item));
  }

  async *#pages(query: QueryCommandInput): AsyncGenerator<QueryCommandOutput> {
    let start: Item | undefined;
    do {
      const page = await send(this.client, new QueryCommand({ ...query, ExclusiveStartKey: start }));
      yield page;
      start = page.LastEvaluatedKey;
    } while (start);
  }

  #shardQuery(range: RowRange, shard: number): QueryCommandInput {
    const { collection, order, lower } = range;
    if (order.by !== "index") return this.#query(range, this.layout.partition(order.by, shard, collection));
    // A claim is stored before every key of its value, whoever owns it.
    const hasClaim = lower && this.layout.claimShard(collection, lower.value) === shard;
    return this.#query(
      hasClaim ? { ...range, lower: { ...lower, key: "" } } : range,
      this.layout.partition("index", shard, collection, order.name),
    );
  }

  #query({ order, lower, upper }: RowRange, partition: string): QueryCommandInput {
    const [from, to] = [lower, upper].map(
      (bound) => bound && (order.by === "key" ? bound.key : positionText(bound)),
    );
    const bounds = from && to ? "BETWEEN :from AND :to" : from ? ">= :from" : to && "< :to";
    return {
      TableName: this.layout.table,
      ConsistentRead: true,
      KeyConditionExpression: bounds ? `#hash = :hash AND #sort ${bounds}` : "#hash = :hash",
      ExpressionAttributeNames: {
        "#hash": this.layout.hashKey,
        ...(bounds && { "#sort": this.layout.sortKey }),
      },
      ExpressionAttributeValues: {
        ":hash": { S: partition },
        ...(from && { ":from": { S: from } }),
        ...(to && { ":to": { S: to } }),
      },
    };
  }

  /** One page, of at most 1 MB; more only while they are empty. */
  async #readPartition(scan: Scan, query: QueryCommandInput): Promise<ScanResult> {
    const { layout } = this;
    const toScanItem = (item: Item): ScanItem => {
      if (scan.order.by !== "key") return layout.toPosition(item);
      const row = layout.toRow(item);
      return { value: "", key: row.key, row: scan.withRows ? row : undefined };
    };
    const request = { ...query, Limit: scan.limit, ScanIndexForward: !scan.descending };
    for (let start: Item | undefined; ;) {
      const page = await send(this.client, new QueryCommand({ ...request, ExclusiveStartKey: start }));
      const items = (page.Items ?? []).map(toScanItem).filter((item) => contains(scan, item));
      start = page.LastEvaluatedKey;
      if (items.length > 0 || !start) return { items, done: !start };
    }
  }
}
