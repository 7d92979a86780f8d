import type { EngineQueryParams, KeyedDocument, QueryEngine } from "../engines/contract.js";
import { downward, judgeDocument } from "../engines/criteria.js";
import { RESERVED_PREFIX } from "../limits.js";
import { shortHash } from "../support/hash.js";
import type { Skip } from "./batch.js";
import { createBreather } from "./breather.js";
import { describeFlaw, type Finding } from "./findings.js";
import { type Target, targetOf } from "./run.js";
import type { MigrationContext, MigrationFailure } from "./types.js";
import { guardedQuery, isEmpty } from "./walks.js";

/** Per model. A run's counts stay exact beyond it. */
export const MAX_FAILURE_RECORDS = 100_000;
/** Each record is checked against its document, which may be large. */
export const CHECKED_AT_ONCE = 100;
const TIME_INDEX = "byTime";
const NEWEST_FIRST: EngineQueryParams = { index: TIME_INDEX, filter: { value: { $gte: "0" } }, sort: "desc" };

interface FailureRecord extends Pick<MigrationFailure, "reason" | "message"> {
  /** Records of release 0.1.0 lack it. */
  field?: string | null;
  /** A hash of the token of the document that failed. */
  seen: string | null;
  /** What it failed to reach. */
  target: Target;
  /** In epoch milliseconds. */
  at: number;
}

/** Some records, sorted by whether their documents still fail. */
interface CheckedRecords {
  failures: (Omit<MigrationFailure, "field"> & Pick<FailureRecord, "at" | "field">)[];
  settledKeys: string[];
  cursor: string | undefined;
}

function collectionOf(model: string): string {
  return `${RESERVED_PREFIX}_failures/${model}`;
}

function hashOf(writeToken: string | undefined): string | null {
  return writeToken === undefined ? null : shortHash(writeToken);
}

/** Whether the document has not migrated since this record was made. */
function stillFails(
  { criteria }: MigrationContext,
  ours: Target,
  { seen, target }: FailureRecord,
  document: KeyedDocument | undefined,
): boolean {
  if (!document) return false;
  // A document's own fields do not show a changed index, but its token shows that nobody has rewritten it.
  // That proves nothing once the index change has been withdrawn.
  const isStillWanted =
    target.version > ours.version || (target.version === ours.version && target.indexes === ours.indexes);
  if (isStillWanted && seen !== null && seen === hashOf(document.writeToken)) return true;
  const wanted = isStillWanted && target.down ? downward(criteria) : criteria;
  return judgeDocument(document.doc, wanted).state !== "current";
}

/** The documents that runs have skipped: one record for each, so a repeat replaces it. */
export class Failures {
  readonly #breathe = createBreather();

  constructor(
    private readonly engine: Pick<QueryEngine<never>, "query" | "batchGet" | "batchSet" | "batchDelete">,
  ) {}

  async record(context: MigrationContext, skips: readonly Skip[]): Promise<void> {
    if (skips.length === 0) return;
    const target = targetOf(context);
    const at = Date.now();
    const items = skips.map((skip) => {
      const doc: FailureRecord = {
        ...describeFlaw(context, skip),
        seen: hashOf(skip.writeToken),
        target,
        at,
      };
      return { key: skip.key, doc, indexes: { [TIME_INDEX]: String(at).padStart(15, "0") } };
    });
    await this.engine.batchSet(collectionOf(context.collection), items);
  }

  /** Removes the records of documents that have migrated or are gone, and any past the limit. */
  async prune(context: MigrationContext): Promise<void> {
    const read = this.reader(context);
    let kept = 0;
    let cursor: string | undefined;
    do {
      const page = await read(CHECKED_AT_ONCE, cursor);
      const surplus = page.failures.slice(MAX_FAILURE_RECORDS - kept).map(({ key }) => key);
      const obsolete = [...page.settledKeys, ...surplus];
      if (obsolete.length > 0) await this.engine.batchDelete(collectionOf(context.collection), obsolete);
      kept += page.failures.length - surplus.length;
      cursor = page.cursor;
    } while (cursor !== undefined);
  }

  async latest(contexts: readonly MigrationContext[], limit: number): Promise<MigrationFailure[]> {
    const found: CheckedRecords["failures"] = [];
    for (const context of contexts) {
      const read = this.reader(context, NEWEST_FIRST);
      const enough = found.length + limit;
      let cursor: string | undefined;
      while (found.length < enough) {
        const page = await read(limit, cursor);
        found.push(...page.failures);
        cursor = page.cursor;
        if (cursor === undefined) break;
      }
    }
    return found
      .sort((a, b) => b.at - a.at)
      .slice(0, limit)
      .map(({ at: _at, field: _field, ...failure }) => failure);
  }

  /** Why runs skipped these documents, by key, for those that are on the list. */
  async causesOf(
    context: MigrationContext,
    documents: readonly KeyedDocument[],
  ): Promise<Map<string, ReturnType<typeof describeFlaw>>> {
    const ours = targetOf(context);
    const causes = new Map<string, ReturnType<typeof describeFlaw>>();
    for (const [document, record] of await this.#recordsOf(context, documents)) {
      const { field = null, reason, message } = record;
      if (stillFails(context, ours, record, document)) causes.set(document.key, { field, reason, message });
    }
    return causes;
  }

  async hasAny({ collection }: MigrationContext): Promise<boolean> {
    return !(await isEmpty(this.engine, collectionOf(collection)));
  }

  /** Gives their flaw to the documents on which a run has seen the steps fail, and that have not changed since. */
  async recall(context: MigrationContext, findings: readonly Finding[]): Promise<void> {
    const open = findings.filter(({ state, flaw }) => state === "outdated" && !flaw);
    const records = await this.#recordsOf(
      context,
      open.map(({ document }) => document),
    );
    for (const finding of open) {
      const record = records.get(finding.document);
      if (record?.reason !== "migration_error" && record?.reason !== "validation_error") continue;
      const { reason, message, field, seen, target } = record;
      if (target.version === context.criteria.version && seen === hashOf(finding.document.writeToken))
        finding.flaw = { reason, error: message, field };
    }
  }

  /** Reads a model's records, page after page. It writes nothing. */
  reader(
    context: MigrationContext,
    order: EngineQueryParams = {},
  ): (limit: number, cursor: string | undefined) => Promise<CheckedRecords> {
    const { collection: model } = context;
    const ours = targetOf(context);
    const guard = guardedQuery(collectionOf(model));
    return async (wanted, cursor) => {
      await this.#breathe();
      const limit = Math.min(wanted, CHECKED_AT_ONCE);
      const page = await this.engine.query(collectionOf(model), { ...order, limit, cursor });
      guard(page);
      const keys = page.documents.map(({ key }) => key);
      const found: KeyedDocument[] = keys.length === 0 ? [] : await this.engine.batchGet(model, keys);
      const documents = new Map(found.map((document) => [document.key, document]));
      const checked: CheckedRecords = { failures: [], settledKeys: [], cursor: page.cursor ?? undefined };
      for (const { key, doc } of page.documents) {
        const record = doc as FailureRecord;
        const { reason, message, at, field } = record;
        if (stillFails(context, ours, record, documents.get(key)))
          checked.failures.push({ model, key, reason, message, at, field });
        else checked.settledKeys.push(key);
      }
      return checked;
    };
  }

  async #recordsOf(
    { collection }: MigrationContext,
    documents: readonly KeyedDocument[],
  ): Promise<Map<KeyedDocument, FailureRecord>> {
    if (documents.length === 0) return new Map();
    const byKey = new Map(documents.map((document) => [document.key, document]));
    const records = await this.engine.batchGet(collectionOf(collection), [...byKey.keys()]);
    return new Map(records.map(({ key, doc }) => [byKey.get(key) as KeyedDocument, doc as FailureRecord]));
  }
}
