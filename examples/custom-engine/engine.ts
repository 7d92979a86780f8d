import { defineEngine } from "stopover/engines";
import type { Driver, Engine, Row, RowOrder, RowWrite, ScanItem, WriteOutcome } from "stopover/engines";
import type { OrderedStore } from "./ordered-store.js";

// No name, value or key holds NUL, and NUL sorts first, so joined parts order as the parts do.
const join = (...parts: string[]): string => parts.join("\0");

const orderKey = (collection: string, order: RowOrder): string =>
  join(collection, order.by, order.by === "index" ? order.name : "");

export function orderedStoreDriver(store: OrderedStore): Driver {
  const readRow = (collection: string, key: string): Row | undefined => {
    const stored = store.get(join(collection, "row", key));
    return stored === undefined ? undefined : (JSON.parse(stored) as Row);
  };

  // Nothing is awaited here, so it is atomic. A real database needs a transaction or a script.
  const writeRow = (collection: string, { key, expected, row, entries, claims }: RowWrite): WriteOutcome => {
    const entry = (order: RowOrder, value: string): string => join(orderKey(collection, order), value, key);
    const claimKey = (name: string, value: string): string => join(collection, "claim", name, value);

    if (readRow(collection, key)?.token !== expected?.token) return { status: "conflict" };
    const claim = claims.added.find(({ name, value }) => store.get(claimKey(name, value)) !== undefined);
    if (claim) return { status: "duplicate", claim };

    if (expected) store.delete(entry({ by: "stamp" }, expected.stamp));
    if (row) {
      store.set(join(collection, "row", key), JSON.stringify(row));
      store.set(entry({ by: "key" }, ""), "");
      store.set(entry({ by: "stamp" }, row.stamp), "");
    } else {
      store.delete(join(collection, "row", key));
      store.delete(entry({ by: "key" }, ""));
    }
    for (const { name, value } of entries.removed) store.delete(entry({ by: "index", name }, value));
    for (const { name, value } of entries.added) store.set(entry({ by: "index", name }, value), "");
    for (const { name, value } of claims.removed) store.delete(claimKey(name, value));
    for (const { name, value } of claims.added) store.set(claimKey(name, value), key);
    return { status: "written" };
  };

  return {
    name: "the ordered store",
    read: async (collection, keys) => keys.flatMap((key) => readRow(collection, key) ?? []),
    write: async (collection, writes) => writes.map((write) => writeRow(collection, write)),

    async scan({ collection, order, lower, upper, descending, limit, withRows, maxBytes }) {
      const prefix = orderKey(collection, order);
      const from = join(prefix, lower?.value ?? "", lower?.key ?? "");
      const to = upper ? join(prefix, upper.value, upper.key) : `${prefix}\x01`;
      const items: ScanItem[] = [];
      let bytes = 0;
      for (const found of store.range(from, to, descending)) {
        const [value, key] = found.split("\0").slice(-2) as [string, string];
        const row = withRows ? readRow(collection, key) : undefined;
        bytes += row?.body.length ?? 0;
        if (items.push({ value, key, row }) === limit || bytes >= maxBytes) return { items, done: false };
      }
      return { items, done: true };
    },
  };
}

/** A whole engine, for `createStore`. */
export function orderedStoreEngine(store: OrderedStore): Engine {
  return defineEngine(orderedStoreDriver(store));
}
