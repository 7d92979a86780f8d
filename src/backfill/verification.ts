import type { DocumentState, KeyedDocument, QueryEngine, VersionCount } from "../engines/contract.js";
import { judgeDocument, VersionTally } from "../engines/criteria.js";
import { InvalidArgumentError } from "../errors.js";
import { mapConcurrently } from "../support/async.js";
import { sum } from "../support/collections.js";
import { describeValue } from "../support/text.js";
import { STEP_CONCURRENCY } from "./batch.js";
import { createBreather } from "./breather.js";
import type { MigrationContext } from "./types.js";

type Engine = Pick<QueryEngine<never>, "migration" | "query">;

/** A query is bounded only by count, and documents may be large. */
const SCAN_PAGE_SIZE = 200;

/** Options of `verifyMigration`. */
export interface VerifyOptions {
  /** Also read every document, and count those that cannot be upgraded or validated as unreadable. */
  deep?: boolean;
  /** Also count the documents stored above `writeVersion` as outdated: the gate for redeploying older code. */
  down?: boolean;
}

/** How one model's documents stand. */
export interface ModelVerification {
  /** The version that they should be stored at. */
  target: number;
  total: number;
  /** Their version is behind, or their indexes differ. */
  outdated: number;
  /** Their version is ahead of the latest schema. */
  ahead: number;
  /** Their version is invalid; with `deep`, also those that cannot be upgraded or validated. */
  unreadable: number;
  /** The number of documents stored at each valid version. */
  versions: Record<string, number>;
}

/** `ok` means that no document is outdated, ahead or unreadable. */
export interface MigrationVerification {
  ok: boolean;
  models: Record<string, ModelVerification>;
}

async function* scan(engine: Engine, collection: string): AsyncGenerator<KeyedDocument[]> {
  const breathe = createBreather();
  let cursor: string | undefined;
  do {
    const page = await engine.query(collection, { limit: SCAN_PAGE_SIZE, cursor });
    yield page.documents;
    await breathe();
    cursor = page.cursor ?? undefined;
  } while (cursor !== undefined);
}

/** Reads can return such a document; only a write of it is refused. Or else it counts as ahead. */
const READABLE = ["ahead_of_latest", "unstorable", "lossy_revert", "unknown_fields"];

/** Reads every document, unless the engine can count by stamp and nothing more is asked. */
async function examine(
  engine: Engine,
  context: MigrationContext,
  deep: boolean,
): Promise<{ counts: VersionCount[]; unreadable: number }> {
  const { collection, criteria } = context;
  const counted = context.isAdopted
    ? undefined
    : await engine.migration.countByVersion?.(collection, criteria);
  const tally = new VersionTally();
  let unreadable = 0;
  for await (const documents of counted && !deep ? [] : scan(engine, collection)) {
    if (!counted) for (const { doc } of documents) tally.add(judgeDocument(doc, criteria));
    if (!deep) continue;
    const results = await mapConcurrently(documents, STEP_CONCURRENCY, ({ doc }) => context.project(doc));
    unreadable += results.filter((result) => !result.ok && !READABLE.includes(result.reason)).length;
  }
  const counts = counted ?? tally.list();
  return { counts, unreadable: deep ? unreadable : countIn(counts, "unreadable") };
}

function countIn(counts: readonly VersionCount[], state: DocumentState): number {
  return sum(counts.filter((group) => group.state === state).map(({ count }) => count));
}

export async function verify(
  engine: Engine,
  contexts: Iterable<MigrationContext>,
  { deep = false }: VerifyOptions,
): Promise<MigrationVerification> {
  if (typeof deep !== "boolean")
    throw new InvalidArgumentError(`deep must be true or false, not ${describeValue(deep)}.`);
  const models = new Map<string, ModelVerification>();
  for (const context of contexts) {
    await engine.migration.checkComplete?.(context.collection, { deep });
    const { counts, unreadable } = await examine(engine, context, deep || context.isAdopted === true);
    const versions = new Map<string, number>();
    for (const { version, count } of counts) {
      if (version !== null) versions.set(String(version), (versions.get(String(version)) ?? 0) + count);
    }
    models.set(context.collection, {
      target: context.criteria.version,
      total: sum(counts.map(({ count }) => count)),
      outdated: countIn(counts, "outdated"),
      ahead: countIn(counts, "ahead"),
      unreadable,
      versions: Object.fromEntries(versions),
    });
  }
  const ok = [...models.values()].every(
    ({ outdated, ahead, unreadable }) => outdated + ahead + unreadable === 0,
  );
  return { ok, models: Object.fromEntries(models) };
}

/** The exact number of outdated documents, on an engine that has `countByVersion`. */
export async function countByStamp(
  engine: Engine,
  { collection, criteria }: MigrationContext,
): Promise<number> {
  const counts = await engine.migration.countByVersion?.(collection, criteria, { outdatedOnly: true });
  return countIn(counts ?? [], "outdated");
}

/** Cheap when few documents are outdated, as at the end of a run. */
export async function countByWalking(
  engine: Engine,
  { collection, criteria }: Pick<MigrationContext, "collection" | "criteria">,
): Promise<number> {
  const breathe = createBreather();
  let outdated = 0;
  let cursor: string | undefined;
  do {
    const page = await engine.migration.getOutdated(collection, { ...criteria, pageSizeHint: 1000 }, cursor);
    outdated += page.documents.length;
    await breathe();
    cursor = page.cursor ?? undefined;
  } while (cursor !== undefined);
  return outdated;
}
