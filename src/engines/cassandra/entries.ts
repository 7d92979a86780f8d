import { chunk, mapConcurrently, type RowRange, shardOf } from "../kit/index.js";
import { CONCURRENCY, type Cql } from "./client.js";
import { orderingOf, type Pointer, type StoredPointer, timeOf } from "./pointers.js";
import type { Tables } from "./tables.js";

const PARTITION = "collection = ? AND ordering = ? AND shard = ?";
const ENTRIES_PER_BATCH = 100;
const KEYS_PER_SELECT = 100;

function microseconds(ms: number): string {
  return `${ms}000`;
}

/** One collection's entries in key, stamp and index order. An entry is a lead: only its row says if it holds. */
export class Entries {
  readonly #table: string;

  constructor(
    private readonly cql: Cql,
    tables: Tables,
    private readonly collection: string,
    readonly shards: number,
  ) {
    this.#table = tables.of("entries");
  }

  add(entries: readonly StoredPointer[]): Promise<void> {
    return this.#change(
      `INSERT INTO ${this.#table} (collection, ordering, shard, value, key, id, base)
       VALUES (?, ?, ?, ?, ?, ?, ?) USING TIMESTAMP ?`,
      entries,
      (entry, primaryKey) => [...primaryKey, entry.base, microseconds(timeOf(entry.id))],
    );
  }

  /** The removal is dated after the entry, whatever this machine's clock says. */
  remove(entries: readonly Pointer[]): Promise<void> {
    return this.#change(
      `DELETE FROM ${this.#table} USING TIMESTAMP ? WHERE ${PARTITION} AND value = ? AND key = ? AND id = ?`,
      entries,
      ({ id }, primaryKey) => [microseconds(Math.max(Date.now(), timeOf(id) + 1)), ...primaryKey],
    );
  }

  /** The first entries of a range in one shard. A range in stamp order lies within one stamp. */
  async read(shard: number, range: RowRange, limit: number, descending = false): Promise<StoredPointer[]> {
    const { lower = { value: "", key: "" }, upper } = range;
    const name = orderingOf(range.order, lower.value);
    const found = await this.cql.select<Omit<StoredPointer, "kind" | "name">>(
      `SELECT value, key, id, base FROM ${this.#table} WHERE ${PARTITION} AND (value, key) >= (?, ?)
       ${upper ? "AND (value, key) < (?, ?)" : ""} ORDER BY value ${descending ? "DESC" : "ASC"} LIMIT ?`,
      [
        this.collection,
        name,
        shard,
        lower.value,
        lower.key,
        ...(upper ? [upper.value, upper.key] : []),
        limit,
      ],
    );
    return found.map(({ value, key, id, base }) => ({ kind: "entry", name, value, key, id, base }));
  }

  /** Those of these entries that are not stored. */
  async findMissing(entries: readonly Pointer[]): Promise<Pointer[]> {
    const groups = new Map<string, Pointer[]>();
    for (const entry of entries) {
      const place = `${shardOf(entry.key, this.shards)} ${entry.name}\0${entry.value}`;
      const group = groups.get(place) ?? [];
      group.push(entry);
      groups.set(place, group);
    }
    const parts = [...groups.values()].flatMap((group) => chunk(group, KEYS_PER_SELECT));
    const missing = await mapConcurrently(parts, CONCURRENCY, async (part) => {
      const { name, value, key } = part[0] as Pointer;
      const found = await this.cql.select<{ key: string; id: string }>(
        `SELECT key, id FROM ${this.#table} WHERE ${PARTITION} AND value = ? AND key IN ?`,
        [this.collection, name, shardOf(key, this.shards), value, part.map((entry) => entry.key)],
      );
      return part.filter((entry) => !found.some((each) => each.key === entry.key && each.id === entry.id));
    });
    return missing.flat();
  }

  async #change<T extends Pointer>(
    query: string,
    entries: readonly T[],
    paramsOf: (entry: T, primaryKey: unknown[]) => unknown[],
  ): Promise<void> {
    const partitions = new Map<string, unknown[][]>();
    for (const entry of entries) {
      const { name, value, key, id } = entry;
      const shard = shardOf(key, this.shards);
      const statements = partitions.get(`${shard} ${name}`) ?? [];
      statements.push(paramsOf(entry, [this.collection, name, shard, value, key, id]));
      partitions.set(`${shard} ${name}`, statements);
    }
    const batches = [...partitions.values()].flatMap((statements) => chunk(statements, ENTRIES_PER_BATCH));
    await mapConcurrently(batches, CONCURRENCY, (batch) => this.cql.repeat(query, batch));
  }
}
