import type { BatchSetItem, BatchSetResult, KeyedDocument } from "../engines/contract.js";
import { encodeAhead, encodedDocOf, peekDoc } from "../engines/kit/encoded-doc.js";
import { codeOf, ConcurrentWriteError } from "../errors.js";
import { statedSkipReasonOf } from "../model/skip-reason.js";
import { andThen, type Eventually, mapConcurrently } from "../support/async.js";
import type { MigrationContext, MigrationSkipReason } from "./types.js";

/** How many async `migrate` steps of one batch may wait at the same time. */
export const STEP_CONCURRENCY = 16;

/** A document that is left as it was. */
export interface Skip {
  key: string;
  reason: MigrationSkipReason;
  error?: unknown;
  writeToken?: string;
}

/** A batch after its steps have run. */
export interface UpgradedBatch {
  items: BatchSetItem[];
  skips: Skip[];
}

const REASON_OF_CODE = new Map<string | undefined, MigrationSkipReason>([
  ["LIMIT_EXCEEDED", "too_large"],
  ["UNSTORABLE_VALUE", "unstorable"],
  ["VALIDATION_FAILED", "validation_error"],
]);

/** The reason to skip a document whose upgraded value cannot be written. */
export function skipReasonOf(error: unknown): MigrationSkipReason {
  return statedSkipReasonOf(error) ?? REASON_OF_CODE.get(codeOf(error)) ?? "migration_error";
}

export type Projected = Awaited<ReturnType<MigrationContext["project"]>>;
type EagerProject = (doc: unknown) => Eventually<Projected>;

/** By function and not by context, so that a copy of a context with another `project` is obeyed. */
const eagerProjects = new WeakMap<object, EagerProject>();

/** A context's `project`. It promises its result, but a batch gets at `eager` and is spared those promises. */
export function toProject(eager: EagerProject): MigrationContext["project"] {
  const project = async (doc: unknown): Promise<Projected> => eager(doc);
  eagerProjects.set(project, eager);
  return project;
}

function toItem(
  context: MigrationContext,
  document: KeyedDocument,
  projection: Projected,
): BatchSetItem | Skip {
  const { key, writeToken } = document;
  if (!projection.ok) return { key, reason: projection.reason, error: projection.error, writeToken };
  try {
    const item = context.toBatchSetItem(key, projection.value);
    if (writeToken !== undefined) item.expectedWriteToken = writeToken;
    // Only an engine that gave text can take it.
    return encodedDocOf(document) === undefined ? item : encodeAhead(item);
  } catch (error) {
    // A model that can write nothing at all is no fault of this document.
    if (codeOf(error) === "INVALID_CONFIG") throw error;
    return { key, reason: skipReasonOf(error), error, writeToken };
  }
}

export async function upgradeBatch(
  context: MigrationContext,
  documents: readonly KeyedDocument[],
): Promise<UpgradedBatch> {
  const batch: UpgradedBatch = { items: [], skips: [] };
  const project = eagerProjects.get(Reflect.get(context, "project")) ?? ((doc) => context.project(doc));
  const upgrade = (document: KeyedDocument): Eventually<BatchSetItem | Skip> =>
    andThen(project(peekDoc(document)), (projection) => toItem(context, document, projection));
  for (const result of await mapConcurrently(documents, STEP_CONCURRENCY, upgrade)) {
    if ("reason" in result) batch.skips.push(result);
    else batch.items.push(result);
  }
  return batch;
}

/** The items that the engine did not write. */
export function skipsOfWrite(
  collection: string,
  items: readonly BatchSetItem[],
  result: BatchSetResult,
): Skip[] {
  const { conflictedKeys, rejected = [] } = result;
  if (conflictedKeys.length + rejected.length === 0) return [];
  const tokens = new Map(items.map((item) => [item.key, item.expectedWriteToken]));
  const conflicts = conflictedKeys.map((key): Skip => ({
    key,
    reason: "concurrent_write",
    error: new ConcurrentWriteError(collection, key),
  }));
  return [...conflicts, ...rejected].map((skip) => ({ ...skip, writeToken: tokens.get(skip.key) }));
}
