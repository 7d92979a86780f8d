import {
  type BatchSetItem,
  EngineDocumentAlreadyExistsError,
  EngineDocumentNotFoundError,
  type FieldCondition,
  type KeyedDocument,
  type MigrationLock,
  type QueryEngine,
  type QueryFilter,
  type ResolvedIndexKeys,
} from "../../src/index.js";

interface Row {
  doc: unknown;
  indexes: ResolvedIndexKeys;
  token: string;
}

function matches(value: string | undefined, { value: wanted }: QueryFilter) {
  if (value === undefined) return false;
  const { $eq, $gt, $gte, $lt, $lte, $begins, $between } = (
    typeof wanted === "object" ? wanted : { $eq: wanted }
  ) as FieldCondition;
  return (
    ($eq === undefined || value === String($eq)) &&
    ($gt === undefined || value > String($gt)) &&
    ($gte === undefined || value >= String($gte)) &&
    ($lt === undefined || value < String($lt)) &&
    ($lte === undefined || value <= String($lte)) &&
    ($begins === undefined || value.startsWith($begins)) &&
    ($between === undefined || (value >= String($between[0]) && value <= String($between[1])))
  );
}

/**
 * An engine as a third party would write it, with none of the optional members. `tokens` makes its batch reads
 * carry tokens, and `batchSetWithResult` adds the one method that honours them.
 */
export function minimalEngine(extras: { tokens?: boolean; batchSetWithResult?: boolean } = {}): QueryEngine {
  const collections = new Map<string, Map<string, Row>>();
  const locks = new Map<string, MigrationLock>();
  let counter = 0;

  const rowsOf = (name: string) => collections.get(name) ?? collections.set(name, new Map()).get(name)!;
  const write = (name: string, { key, doc, indexes }: BatchSetItem) =>
    void rowsOf(name).set(key, { doc: structuredClone(doc), indexes, token: String(++counter) });
  const read = (name: string, key: string): KeyedDocument[] => {
    const row = rowsOf(name).get(key);
    return row
      ? [{ key, doc: structuredClone(row.doc), ...(extras.tokens && { writeToken: row.token }) }]
      : [];
  };

  const engine: QueryEngine = {
    get: async (name, key) => read(name, key)[0]?.doc ?? null,
    put: async (name, key, doc, indexes) => write(name, { key, doc, indexes }),
    async create(name, key, doc, indexes) {
      if (rowsOf(name).has(key)) throw new EngineDocumentAlreadyExistsError(name, key);
      write(name, { key, doc, indexes });
    },
    async update(name, key, doc, indexes) {
      if (!rowsOf(name).has(key)) throw new EngineDocumentNotFoundError(name, key);
      write(name, { key, doc, indexes });
    },
    delete: async (name, key) => void rowsOf(name).delete(key),
    // Not in the order asked, which the contract does not promise.
    batchGet: async (name, keys) => keys.toReversed().flatMap((key) => read(name, key)),
    batchSet: async (name, items) => items.forEach((item) => write(name, item)),
    batchDelete: async (name, keys) => keys.forEach((key) => rowsOf(name).delete(key)),
    async query(name, { index, filter, sort, limit, cursor }) {
      const isDescending = sort === "desc";
      const positions = [...rowsOf(name)]
        .filter(([, row]) => !index || !filter || matches(row.indexes[index], filter))
        .map(([key, row]) => `${index ? row.indexes[index] : ""}\0${key}`)
        .filter((position) => !cursor || (isDescending ? position < cursor : position > cursor))
        .sort();
      const page = (isDescending ? positions.reverse() : positions).slice(0, limit);
      return {
        documents: page.flatMap((position) => read(name, position.split("\0")[1]!)),
        cursor: page.length < positions.length ? (page.at(-1) ?? null) : null,
      };
    },
    migration: {
      async acquireLock(collection, options) {
        const held = locks.get(collection);
        if (held && Date.now() - held.acquiredAt < (options?.ttl ?? Infinity)) return null;
        const lock = { id: String(++counter), collection, acquiredAt: Date.now() };
        locks.set(collection, lock);
        return lock;
      },
      async releaseLock({ id, collection }) {
        if (locks.get(collection)?.id === id) locks.delete(collection);
      },
      async getOutdated(name, { version, versionField, indexes, indexesField, pageSizeHint }, cursor) {
        const page = await engine.query(name, { limit: pageSizeHint, cursor });
        const documents = page.documents.filter(({ doc }) => {
          const { [versionField]: stored = 1, [indexesField]: keys = [] } = doc as Record<string, unknown>;
          return Number(stored) < version || (stored === version && String(keys) !== String(indexes));
        });
        return { documents, cursor: page.cursor };
      },
    },
  };
  if (!extras.batchSetWithResult) return engine;
  return {
    ...engine,
    async batchSetWithResult(name, items) {
      const stale = items.filter(
        ({ key, expectedWriteToken }) =>
          expectedWriteToken && expectedWriteToken !== rowsOf(name).get(key)?.token,
      );
      const fresh = items.filter((item) => !stale.includes(item));
      for (const item of fresh) write(name, item);
      return { persistedKeys: fresh.map(({ key }) => key), conflictedKeys: stale.map(({ key }) => key) };
    },
  };
}
