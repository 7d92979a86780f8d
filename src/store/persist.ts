import type {
  BatchSetItem,
  BatchSetResult,
  QueryEngine,
  WriteArguments,
  WriteConstraints,
} from "../engines/contract.js";

/** Writes items on the condition of their tokens, as far as the engine can. */
export async function persist(
  engine: QueryEngine,
  collection: string,
  items: BatchSetItem[],
  options?: unknown,
): Promise<BatchSetResult> {
  if (engine.batchSetWithResult) return engine.batchSetWithResult(collection, items, options);
  await engine.batchSet(collection, items, options);
  return { persistedKeys: items.map(({ key }) => key), conflictedKeys: [] };
}

/** An item as the arguments of `create` or `update`. */
export function toWriteArguments(
  collection: string,
  item: BatchSetItem,
  options: unknown,
): WriteArguments<unknown> {
  const { key, doc, indexes, migrationMetadata, uniqueIndexes, expectedWriteToken } = item;
  const constraints: WriteConstraints = { uniqueIndexes, expectedWriteToken };
  const isConstrained = uniqueIndexes !== undefined || expectedWriteToken !== undefined;
  return isConstrained
    ? [collection, key, doc, indexes, options, migrationMetadata, constraints]
    : [collection, key, doc, indexes, options, migrationMetadata];
}
