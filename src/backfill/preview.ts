import type { BatchSetItem, KeyedDocument, QueryEngine } from "../engines/contract.js";
import { judgeDocument } from "../engines/criteria.js";
import { checkLimit } from "../engines/filter.js";
import { ownField, sum } from "../support/collections.js";
import { type Skip, upgradeBatch } from "./batch.js";
import { type ModelPreview, PreviewReport } from "./preview-report.js";
import { addSkipReasons } from "./tally.js";
import type {
  MigrationContext,
  MigrationRunOptions,
  MigrationSkipReasons,
  MigrationTotals,
} from "./types.js";
import { UniqueValues } from "./unique-values.js";
import { Walk } from "./walks.js";

type Engine = Pick<QueryEngine<never>, "migration" | "adopted">;

const BATCH_SIZE = 1000;

/** Options of `previewMigration`. */
export interface PreviewOptions extends Pick<MigrationRunOptions, "down" | "allowLoss"> {
  /** Examine at most this many outdated documents of each model. By default, all. */
  limit?: number;
  /** Called after each batch, with the number of the model's documents examined so far. */
  onProgress?: (progress: { model: string; examined: number }) => void;
}

/** What a run would do now. */
export interface MigrationPreview extends MigrationTotals {
  skipReasons: MigrationSkipReasons;
  models: Record<string, ModelPreview>;
}

/** Runs every step and check of a backfill, and writes nothing itself. A step's own side effects do happen. */
export async function preview(
  engine: Engine,
  contexts: Iterable<MigrationContext>,
  options: PreviewOptions,
): Promise<MigrationPreview> {
  const limit = checkLimit(options.limit);
  const models = new Map<string, ModelPreview>();
  for (const context of contexts) {
    models.set(context.collection, await previewModel(engine, context, { ...options, limit }));
  }
  const all = [...models.values()];
  return {
    migrated: sum(all.map(({ migrated }) => migrated)),
    skipped: sum(all.map(({ skipped }) => skipped)),
    skipReasons: all.map(({ skipReasons }) => skipReasons).reduce(addSkipReasons, {}),
    models: Object.fromEntries(models),
  };
}

async function previewModel(
  engine: Engine,
  context: MigrationContext,
  { limit, onProgress }: PreviewOptions & { limit: number },
): Promise<ModelPreview> {
  const { collection: model, criteria } = context;
  const report = new PreviewReport(criteria, ownField(engine.adopted ?? {}, model));
  const uniqueValues = new UniqueValues(model);
  let examined = 0;
  let isComplete = false;
  const walk = new Walk((cursor) => {
    const pageSizeHint = Math.min(BATCH_SIZE, limit - examined);
    return engine.migration.getOutdated(model, { ...criteria, includeUnusable: true, pageSizeHint }, cursor);
  });
  for await (const page of limit > 0 ? walk : []) {
    const documents = page.slice(0, limit - examined);
    await previewBatch(engine, context, documents, report, uniqueValues);
    examined += documents.length;
    onProgress?.({ model, examined });
    isComplete = walk.isAtEnd && documents.length === page.length;
    if (examined >= limit) break;
  }
  return { ...report.finish(), complete: isComplete, uniqueIndexesChecked: uniqueValues.isExact };
}

async function previewBatch(
  engine: Engine,
  context: MigrationContext,
  documents: readonly KeyedDocument[],
  report: PreviewReport,
  uniqueValues: UniqueValues,
): Promise<void> {
  // Before the steps run, because a step may change its argument.
  const originals = new Map(
    documents.map(({ key, doc }) => [key, report.examine(doc, judgeDocument(doc, context.criteria).version)]),
  );
  const losses = new Map<string, string[] | undefined>();
  const toBatchSetItem: MigrationContext["toBatchSetItem"] = (key, value) => {
    losses.set(key, context.lostFieldsOf?.(value));
    return context.toBatchSetItem(key, value);
  };
  const { items, skips } = await upgradeBatch({ ...context, toBatchSetItem }, documents);
  const rejected = (await engine.migration.checkWrites?.(context.collection, items)) ?? [];
  const refusals = new Map<string, Skip>(rejected.map((refusal) => [refusal.key, refusal]));
  const refusalOf = (item: BatchSetItem): Skip | undefined =>
    refusals.get(item.key) ?? uniqueValues.claim(item);
  for (const skip of skips) report.addSkip(skip);
  for (const item of items) {
    const refusal = refusalOf(item);
    const original = originals.get(item.key);
    if (refusal) report.addSkip(refusal);
    else if (original) report.addUpgrade(item, original, losses.get(item.key));
  }
}
