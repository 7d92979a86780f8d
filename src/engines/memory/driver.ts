import sortedBtree from "sorted-btree";
import {
  collectScan,
  comparePositions,
  type Driver,
  type IndexEntry,
  type Position,
  type Row,
  type RowOrder,
  type RowWrite,
  type Scan,
  type ScanItem,
  type WriteOutcome,
} from "../kit/index.js";

// Node hands over this CommonJS module's exports; bundlers hand over its default export.
const { default: BTree = sortedBtree as never } = sortedBtree as Partial<typeof sortedBtree>;

type Ordered = InstanceType<typeof BTree<Position, undefined>>;

class Collection {
  readonly rows = new Map<string, Row>();
  readonly #claims = new Set<string>();
  readonly #orders = new Map<string, Ordered>();

  check({ key, expected, claims }: RowWrite): WriteOutcome | undefined {
    if (this.rows.get(key)?.token !== expected?.token) return { status: "conflict" };
    const claim = claims.added.find((entry) => this.#claims.has(idOf(entry)));
    return claim && { status: "duplicate", claim };
  }

  apply({ key, expected, row, entries, claims }: RowWrite): void {
    if (row) this.rows.set(key, row);
    else this.rows.delete(key);
    if (!expected) this.#add({ by: "key" }, "", key);
    if (!row) this.#remove({ by: "key" }, "", key);
    if (expected) this.#remove({ by: "stamp" }, expected.stamp, key);
    if (row) this.#add({ by: "stamp" }, row.stamp, key);
    for (const { name, value } of entries.removed) this.#remove({ by: "index", name }, value, key);
    for (const { name, value } of entries.added) this.#add({ by: "index", name }, value, key);
    for (const claim of claims.removed) this.#claims.delete(idOf(claim));
    for (const claim of claims.added) this.#claims.add(idOf(claim));
  }

  *walk({ order, lower, upper, descending, withRows }: Scan): Generator<ScanItem> {
    const ordered = this.#orders.get(nameOf(order));
    if (!ordered) return;
    for (const [position] of descending ? ordered.entriesReversed(upper) : ordered.entries(lower)) {
      if (lower && comparePositions(position, lower) < 0) return;
      if (!upper || comparePositions(position, upper) < 0) {
        yield withRows ? { ...position, row: this.rows.get(position.key) } : position;
      } else if (!descending) return;
    }
  }

  #add(order: RowOrder, value: string, key: string): void {
    const name = nameOf(order);
    const ordered = this.#orders.get(name) ?? new BTree<Position, undefined>(undefined, comparePositions);
    this.#orders.set(name, ordered);
    ordered.set({ value, key }, undefined);
  }

  #remove(order: RowOrder, value: string, key: string): void {
    const ordered = this.#orders.get(nameOf(order));
    ordered?.delete({ value, key });
    if (ordered?.size === 0) this.#orders.delete(nameOf(order));
  }
}

function nameOf(order: RowOrder): string {
  return order.by === "index" ? `index ${order.name}` : order.by;
}

function idOf({ name, value }: IndexEntry): string {
  return `${name}\0${value}`;
}

export function memoryDriver(beforePut?: (collection: string, row: Row) => void): Driver {
  const collections = new Map<string, Collection>();
  const open = (name: string): Collection => {
    const collection = collections.get(name) ?? new Collection();
    collections.set(name, collection);
    return collection;
  };

  const writeOne = (name: string, write: RowWrite): WriteOutcome => {
    const refusal = open(name).check(write);
    if (refusal) return refusal;
    try {
      if (write.row) beforePut?.(name, write.row);
    } catch (error) {
      return { status: "failed", error };
    }
    open(name).apply(write);
    return { status: "written" };
  };

  return {
    name: "the memory engine",
    read: async (name, keys) => keys.flatMap((key) => open(name).rows.get(key) ?? []),
    write: async (name, writes) => writes.map((write) => writeOne(name, write)),
    scan: async (scan) => collectScan(scan, open(scan.collection).walk(scan)),
  };
}
