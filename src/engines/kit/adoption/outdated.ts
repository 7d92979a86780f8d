import { setField } from "../../../support/collections.js";
import { type Fields, findDifference, isPlainObject } from "../../../support/values.js";
import type { EngineQueryResult, KeyedDocument, MigrationCriteria, VersionCount } from "../../contract.js";
import { judgeDocument, type Judgement, VersionTally } from "../../criteria.js";
import type { AdoptedScan, ScannedRow } from "./adapter.js";
import { fromCursor, toCursor } from "./cursors.js";
import type { AdoptedTable } from "./table.js";

const DEFAULT_PAGE_SIZE = 100;
/** A page ends after about this many documents, so that a long stretch of current ones is checkpointed. */
const MAX_EXAMINED = 5000;
const MAX_COUNTED_VALUES = 1000;

function judgeValue(version: unknown, criteria: MigrationCriteria): Judgement {
  const doc: Fields = {};
  setField(doc, criteria.versionField, version);
  return judgeDocument(doc, criteria);
}

function currentOf(criteria: MigrationCriteria): AdoptedScan["current"] {
  const { versionField: field, version } = criteria;
  return judgeValue(version, criteria).state === "current" ? { field, version } : undefined;
}

function isWanted(doc: unknown, criteria: MigrationCriteria): boolean {
  const { state } = judgeDocument(doc, criteria);
  return criteria.includeUnusable ? state !== "current" || !isPlainObject(doc) : state === "outdated";
}

/** A page of outdated documents. No index knows them, so it walks the table. */
export async function findOutdated(
  table: AdoptedTable,
  criteria: MigrationCriteria,
  cursor: string | undefined,
): Promise<EngineQueryResult> {
  const identity = [table.collection, "adopted", "outdated"];
  const hint = Math.floor(criteria.pageSizeHint ?? DEFAULT_PAGE_SIZE);
  const pageSize = hint >= 1 ? hint : DEFAULT_PAGE_SIZE;
  const scan = { descending: false, range: criteria.range, current: currentOf(criteria) };
  const documents: KeyedDocument[] = [];
  let after = fromCursor(identity, cursor);
  let last: ScannedRow | undefined;
  for (let examined = 0, bytes = 0; ;) {
    // One row more than the page tells whether this is the last.
    const wanted = Math.max(pageSize - documents.length, 4 * examined);
    const limit = Math.min(wanted, table.limits.batchRows) + 1;
    const { rows, next } = await table.scan({ ...scan, after, limit });
    for (const row of rows) {
      const doc = table.adapter.view(row.content);
      if (isWanted(doc, criteria)) {
        if (last && documents.length === pageSize)
          return { documents, cursor: toCursor(identity, last.position()) };
        documents.push(table.toDocument(row, doc));
      }
      bytes += row.content.length;
      last = row;
    }
    examined += limit;
    // A batch that is worth writing costs no second read.
    const isEnough = 4 * documents.length >= pageSize || 2 * bytes >= table.limits.batchBytes;
    if (next === null || isEnough || examined >= MAX_EXAMINED)
      return { documents, cursor: toCursor(identity, next) };
    after = next;
  }
}

export async function countByVersion(
  table: AdoptedTable,
  criteria: MigrationCriteria,
  outdatedOnly: boolean,
): Promise<VersionCount[]> {
  const { adapter } = table;
  const { range, versionField } = criteria;
  const tally = new VersionTally();
  await table.check();
  // A database counts a missing field and a null together, and a model's own parseVersion may tell them apart.
  const canGroup = !findDifference(judgeValue(undefined, criteria), judgeValue(null, criteria));
  const counted =
    range || !canGroup
      ? undefined
      : await table.retry(async () => adapter.countValues?.(versionField, MAX_COUNTED_VALUES));
  if (counted) {
    for (const { value, count } of counted) tally.add(judgeValue(value, criteria), count);
    return tally.list();
  }
  const current = outdatedOnly ? currentOf(criteria) : undefined;
  let after: string | undefined;
  do {
    const { rows, next } = await table.scan({ descending: false, range, current, after, limit: Infinity });
    for (const { content } of rows) tally.add(judgeDocument(adapter.view(content), criteria));
    after = next ?? undefined;
  } while (after !== undefined);
  return tally.list();
}
