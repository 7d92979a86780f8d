import type { KeyRange, MigrationCriteria, QueryEngine } from "../../src/engines/contract.js";

const RANGES = 20;
/** A page examines a few thousand documents. This bounds the search of a table in which few match. */
const MAX_EMPTY_PAGES = 60;

/** By these, every document is outdated. */
const EVERYTHING: MigrationCriteria = {
  version: 2,
  versionField: "stopover-init-sample",
  indexes: [],
  indexesField: "",
  includeUnusable: true,
};

export interface Sample {
  /** As a schema will see them. Not all need be objects. */
  values: unknown[];
  /** Whether there are no others. */
  isComplete: boolean;
}

/** Up to `size` documents from all over an adopted collection, since old and new ones differ most. It writes nothing. */
export async function sampleDocuments(
  { migration }: Pick<QueryEngine, "migration">,
  collection: string,
  size: number,
): Promise<Sample> {
  const keys = (await migration.sampleOutdated?.(collection, EVERYTHING))?.keys ?? [];
  const count = Math.min(RANGES, size);
  const spread = Array.from({ length: count }, (_, place) => keys[Math.floor((place * keys.length) / count)]);
  const bounds = [undefined, ...[...new Set(spread)].slice(1)];
  const open: { range: KeyRange; cursor?: string }[] = bounds.map((lower, place) => ({
    range: { lower, upper: bounds[place + 1] },
  }));

  const values: unknown[] = [];
  for (let emptyPages = 0; values.length < size && emptyPages < MAX_EMPTY_PAGES;) {
    const pageSizeHint = Math.min(size - values.length, Math.ceil(size / bounds.length));
    const next = open.shift();
    if (!next) break;
    const { range } = next;
    const page = await migration.getOutdated(collection, { ...EVERYTHING, range, pageSizeHint }, next.cursor);
    for (const { doc } of page.documents) values.push(doc);
    if (!page.cursor) continue;
    open.push({ range, cursor: page.cursor });
    if (page.documents.length === 0) emptyPages++;
  }
  return { values, isComplete: open.length === 0 };
}
