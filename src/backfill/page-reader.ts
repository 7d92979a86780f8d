import type { EngineQueryResult, MigrationCriteria, QueryEngine } from "../engines/contract.js";
import { ignore } from "../support/async.js";
import { createBreather } from "./breather.js";
import { MAX_PAGE_MS, type PageShape } from "./page-sizer.js";

/** What one page reads. */
export interface PageSource {
  engine: Pick<QueryEngine<never>, "migration">;
  collection: string;
  criteria: MigrationCriteria;
  cursor: string | null;
  shape: PageShape;
  shouldStop(): boolean;
}

/** The batches of one page. Each is fetched while the caller works on the one before. */
export async function* readBatches(source: PageSource): AsyncGenerator<EngineQueryResult> {
  const { engine, collection, criteria, shape } = source;
  const startedAt = performance.now();
  const breathe = createBreather();
  let left = shape.size;
  const fetch = async (cursor: string | null): Promise<EngineQueryResult> => {
    const pageSizeHint = Math.min(left, shape.batchSize);
    return engine.migration.getOutdated(collection, { ...criteria, pageSizeHint }, cursor ?? undefined);
  };

  let next: Promise<EngineQueryResult> | undefined = fetch(source.cursor);
  try {
    while (next) {
      const batch: EngineQueryResult = await next;
      left -= batch.documents.length;
      const cursor = batch.cursor ?? null;
      // Even a fixed page gives up on a long stretch with nothing outdated.
      const isLate =
        performance.now() - startedAt > MAX_PAGE_MS && (!shape.isFixed || batch.documents.length === 0);
      next = cursor !== null && left > 0 && !isLate ? fetch(cursor) : undefined;
      // Its failure is thrown when it is awaited, and must not count as unhandled until then.
      next?.catch(ignore);
      yield { documents: batch.documents, cursor };
      if (next) await breathe();
      if (source.shouldStop()) return;
    }
  } finally {
    await next?.catch(ignore);
  }
}
