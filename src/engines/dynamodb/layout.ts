import type { AttributeValue } from "@aws-sdk/client-dynamodb";
import {
  ConfigError,
  foreignDataError,
  FORMAT_COLLECTION,
  type IndexEntry,
  type Position,
  positionText,
  quote,
  type Row,
  type RowHead,
  shardOf,
} from "../kit/index.js";

/** A table and the names of its two string keys. */
export interface DynamoDbTableOptions {
  tableName: string;
  /** The table's partition key; `"pk"` by default. */
  hashKeyName?: string;
  /** The table's sort key; `"sk"` by default. */
  sortKeyName?: string;
}

export const TABLE_OPTIONS = ["tableName", "hashKeyName", "sortKeyName"];

export type Item = Record<string, AttributeValue>;

/** Prefixed, so that no index or time to live of a shared table picks them up. */
export const ATTRIBUTES = {
  body: "so_body",
  token: "so_token",
  stamp: "so_stamp",
  entries: "so_entries",
  owner: "so_owner",
} as const;

const DEFAULT_SHARDS = 8;
const MIN_SHARDS = 2;
export const MAX_SHARDS = 256;

export function isTableName(name: unknown): name is string {
  return typeof name === "string" && /^([\w.-]{3,255}|arn:[!-~]{1,1020})$/.test(name);
}

export function isShardCount(shards: unknown): shards is number {
  return Number.isInteger(shards) && (shards as number) >= MIN_SHARDS && (shards as number) <= MAX_SHARDS;
}

/** Whether this has the form of `Layout.partition`. */
export function isOwnPartition(text: string): boolean {
  return /^stopover#[a-z]+#\d+#\d+#/.test(text);
}

/** Where each item lives. All of it is part of the storage format. */
export class Layout {
  readonly table: string;
  readonly hashKey: string;
  readonly sortKey: string;
  /** What `toHead` reads. */
  readonly headAttributes: string[];
  shards: number;

  constructor(options: DynamoDbTableOptions & { shards?: number }) {
    const { tableName, hashKeyName = "pk", sortKeyName = "sk", shards = DEFAULT_SHARDS } = options;
    if (!isTableName(tableName)) {
      throw new ConfigError(
        "tableName must be a DynamoDB table's ARN or its name: 3 to 255 letters, digits, dots, hyphens and underscores.",
      );
    }
    const names: unknown[] = [hashKeyName, sortKeyName, ...Object.values(ATTRIBUTES)];
    if (new Set(names).size < names.length || names.some((name) => typeof name !== "string" || name === "")) {
      throw new ConfigError(
        `hashKeyName and sortKeyName must be two different names, and none of ${Object.values(ATTRIBUTES).join(", ")}.`,
      );
    }
    if (!isShardCount(shards)) {
      throw new ConfigError(`shards must be a whole number from ${MIN_SHARDS} to ${MAX_SHARDS}.`);
    }
    this.table = tableName;
    this.hashKey = hashKeyName;
    this.sortKey = sortKeyName;
    this.headAttributes = [sortKeyName, ATTRIBUTES.token, ATTRIBUTES.stamp, ATTRIBUTES.entries];
    this.shards = shards;
  }

  shardsOf(collection: string): number {
    return collection === FORMAT_COLLECTION ? MIN_SHARDS : this.shards;
  }

  /** The collection's length keeps it apart from the index name that follows. */
  partition(
    kind: "key" | "stamp" | "sample" | "index",
    shard: number,
    collection: string,
    index = "",
  ): string {
    return `stopover#${kind}#${shard}#${collection.length}#${collection}${index && `#${index}`}`;
  }

  rowKey(collection: string, key: string): Item {
    return this.#key(this.partition("key", shardOf(key, this.shardsOf(collection)), collection), key);
  }

  stampKey(collection: string, position: Position): Item {
    const shard = shardOf(position.key, this.shardsOf(collection));
    return this.#entryKey(this.partition("stamp", shard, collection), position);
  }

  sampleKey(collection: string, position: Position): Item {
    return this.#entryKey(this.partition("sample", 0, collection), position);
  }

  claimShard(collection: string, value: string): number {
    return shardOf(value, this.shardsOf(collection));
  }

  /** A unique entry is its own claim: its place depends on the value alone, and its owner is an attribute. */
  claimKey(collection: string, { name, value }: IndexEntry): Item {
    const partition = this.partition("index", this.claimShard(collection, value), collection, name);
    return this.#entryKey(partition, { value, key: "" });
  }

  /** Any shard but that of the value's claim, which has no key to sort by and would come out of order. */
  plainEntryKey(collection: string, { name, value }: IndexEntry, key: string): Item {
    const shards = this.shardsOf(collection);
    const shard = (this.claimShard(collection, value) + 1 + shardOf(key, shards - 1)) % shards;
    return this.#entryKey(this.partition("index", shard, collection, name), { value, key });
  }

  toItem(collection: string, { key, body, token, stamp, entries }: Row): Item {
    return {
      ...this.rowKey(collection, key),
      [ATTRIBUTES.body]: { S: body },
      [ATTRIBUTES.token]: { S: token },
      [ATTRIBUTES.stamp]: { S: stamp },
      [ATTRIBUTES.entries]: { S: entries },
    };
  }

  toHead(item: Item): RowHead {
    return {
      key: this.#text(item, this.sortKey),
      token: this.#text(item, ATTRIBUTES.token),
      stamp: this.#text(item, ATTRIBUTES.stamp),
      entries: this.#text(item, ATTRIBUTES.entries),
    };
  }

  toRow(item: Item): Row {
    return { ...this.toHead(item), body: this.#text(item, ATTRIBUTES.body) };
  }

  toPosition(entry: Item): Position {
    const [value = "", key] = this.#text(entry, this.sortKey).split("\0");
    return { value, key: key || this.#text(entry, ATTRIBUTES.owner) };
  }

  foreignData(): Error {
    return foreignDataError(
      `The DynamoDB table ${quote(this.table)}, under partition keys that start with "stopover#",`,
      "Give the engine another table",
    );
  }

  #key(partition: string, sort: string): Item {
    return { [this.hashKey]: { S: partition }, [this.sortKey]: { S: sort } };
  }

  /** With the last NUL no entry equals a bound, so the inclusive BETWEEN leaves out the upper end. */
  #entryKey(partition: string, position: Position): Item {
    return this.#key(partition, `${positionText(position)}\0`);
  }

  #text(item: Item, attribute: string): string {
    const text = item[attribute]?.S;
    if (text === undefined) throw this.foreignData();
    return text;
  }
}
