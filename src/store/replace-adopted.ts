import { STEP_CONCURRENCY } from "../backfill/batch.js";
import type { BatchSetItem, QueryEngine } from "../engines/contract.js";
import { hasCode, type PartialBatch, withNote } from "../errors.js";
import type { BuiltModel } from "../model/built-model.js";
import { mapConcurrently } from "../support/async.js";
import { backOffAfterConflict, MAX_CONFLICT_ATTEMPTS } from "../support/conflicts.js";
import { quote } from "../support/text.js";
import type { Fields } from "../support/values.js";

/** A validated document of `batchSet`, with the item that would store it under a new key. */
interface Replacement {
  value: Fields;
  item: BatchSetItem;
}

/** `batchSet` for an adopted model. It reads each document first, to keep what other programs have stored in it. */
export async function replaceKeepingUnknown(
  engine: QueryEngine,
  model: BuiltModel,
  replacements: readonly Replacement[],
  options: unknown,
): Promise<void> {
  const written: string[] = [];
  for (let pending = replacements, attempt = 1; ; attempt++) {
    const items = await toItems(engine, model, pending, options);
    try {
      await engine.batchSet(model.name, items, options);
      return;
    } catch (error) {
      const batch = error as Partial<PartialBatch>;
      if (!batch.writtenKeys || !batch.unwrittenKeys) throw error;
      for (const key of batch.writtenKeys) written.push(key);
      if (!hasCode(error, "CONCURRENT_WRITE") || attempt >= MAX_CONFLICT_ATTEMPTS) {
        throw Object.assign(error as Error, { writtenKeys: written });
      }
      const unwritten = new Set(batch.unwrittenKeys);
      pending = pending.filter(({ item }) => unwritten.has(item.key));
      await backOffAfterConflict(attempt);
    }
  }
}

async function toItems(
  engine: QueryEngine,
  model: BuiltModel,
  replacements: readonly Replacement[],
  options: unknown,
): Promise<BatchSetItem[]> {
  const found = await engine.batchGet(
    model.name,
    replacements.map(({ item }) => item.key),
    options,
  );
  const documents = new Map(found.map((document) => [document.key, document]));
  return mapConcurrently(replacements, STEP_CONCURRENCY, async ({ item, value }) => {
    const current = documents.get(item.key);
    if (!current) return { ...item, expectedWriteToken: model.adoption?.absentToken };
    const { stored, known } = (await model.inspect(current.doc)).origin;
    try {
      const draft = await model.draft(value, { stored, known });
      return { ...model.toItem(item.key, draft), expectedWriteToken: current.writeToken };
    } catch (error) {
      throw withNote(error, `(Document ${quote(item.key)}.)`);
    }
  });
}
