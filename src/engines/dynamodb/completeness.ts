import { QueryCommand } from "@aws-sdk/client-dynamodb";
import { ConfigError, mapConcurrently, quote, type RowHead, shardOf, successor } from "../kit/index.js";
import { type DynamoDbClient, send } from "./client.js";
import { type Item, type Layout, MAX_SHARDS } from "./layout.js";
import { getItems } from "./reads.js";
import type { Scanner } from "./scans.js";

/** A query is billed by whole items, so the check that `status` repeats reads only this many of each shard. */
const SAMPLED_PER_SHARD = 64;
/** Keys spread evenly, so a table that was filled with more shards has some in the very next ones. */
const SAMPLED_SPARE_SHARDS = 4;
const SHARDS_AT_ONCE = 8;

/**
 * Counts and backfills go by stamp entries. A transaction keeps them in step with the documents, but a restore, a
 * copy or replication need not.
 */
export class CompletenessCheck {
  constructor(
    private readonly client: DynamoDbClient,
    private readonly layout: Layout,
    private readonly scanner: Scanner,
    private readonly collection: string,
  ) {}

  async run(deep: boolean): Promise<void> {
    const length = Math.min(MAX_SHARDS, this.layout.shards + (deep ? Infinity : SAMPLED_SPARE_SHARDS));
    const shards = Array.from({ length }, (_, shard) => shard);
    await mapConcurrently(shards, SHARDS_AT_ONCE, (shard) => this.#checkShard(shard, deep));
  }

  async #checkShard(shard: number, deep: boolean): Promise<void> {
    const { client, layout, collection } = this;
    let start: Item | undefined;
    do {
      const page = await send(
        client,
        new QueryCommand({
          TableName: layout.table,
          ConsistentRead: true,
          KeyConditionExpression: "#hash = :hash",
          ProjectionExpression: layout.headAttributes.map((_, n) => `#a${n}`).join(", "),
          ExpressionAttributeNames: {
            "#hash": layout.hashKey,
            ...Object.fromEntries(layout.headAttributes.map((name, n) => [`#a${n}`, name])),
          },
          ExpressionAttributeValues: { ":hash": { S: layout.partition("key", shard, collection) } },
          Limit: deep ? undefined : SAMPLED_PER_SHARD,
          ExclusiveStartKey: start,
        }),
      );
      const heads = (page.Items ?? []).map((item) => layout.toHead(item));
      if (heads.some(({ key }) => shardOf(key, layout.shards) !== shard)) throw this.#wrongShards();
      for (const stamp of new Set(heads.map((head) => head.stamp))) {
        await this.#checkEntries(
          shard,
          heads.filter((head) => head.stamp === stamp),
        );
      }
      start = page.LastEvaluatedKey;
    } while (start && deep);
  }

  /** Of rows with one stamp, in key order. A row and its stamp entry have the same shard. */
  async #checkEntries(shard: number, heads: RowHead[]): Promise<void> {
    const { client, layout, collection } = this;
    const [{ stamp: value, key: first }, last] = [heads[0] as RowHead, heads.at(-1) as RowHead];
    const unlisted = new Map(heads.map(({ key, token }) => [key, token]));
    const bounds = { lower: { value, key: first }, upper: { value, key: successor(last.key) } };
    for (const { key } of await this.scanner.positions(
      { collection, order: { by: "stamp" }, ...bounds },
      shard,
    ))
      unlisted.delete(key);
    // A row that has been written since may have moved its entry.
    const keys = Array.from(unlisted.keys(), (key) => layout.rowKey(collection, key));
    const now = (await getItems(client, layout, keys, layout.headAttributes)).map((item) =>
      layout.toHead(item),
    );
    if (!now.some(({ key, token }) => unlisted.get(key) === token)) return;
    throw new ConfigError(
      `Cannot count the model ${quote(collection)}: the DynamoDB table ${quote(layout.table)} has documents without their stamp entry, as after a partial restore or writes in two regions. Restore the whole table, or copy the documents to a new one: a query with no index still finds them all.`,
    );
  }

  #wrongShards(): Error {
    return new ConfigError(
      `Cannot count the model ${quote(this.collection)}: the DynamoDB table ${quote(this.layout.table)} has documents that were written with another number of shards than the ${this.layout.shards} in its format record. Restore the format record that belongs to them, or delete this one and start with the shards option that they were written with.`,
    );
  }
}
