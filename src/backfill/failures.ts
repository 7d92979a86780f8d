import { decode, encodeURL } from "js-base64";
import type { EngineQueryParams, KeyedDocument, QueryEngine } from "../engines/contract.js";
import { downward, judgeDocument } from "../engines/criteria.js";
import { checkLimit } from "../engines/filter.js";
import { InvalidArgumentError } from "../errors.js";
import { RESERVED_PREFIX } from "../limits.js";
import { shortHash } from "../support/hash.js";
import { assertKnownKeys } from "../support/options.js";
import { messageOf, truncate } from "../support/text.js";
import type { Skip } from "./batch.js";
import { createBreather } from "./breather.js";
import { type Target, targetOf } from "./run.js";
import type {
  MigrationContext,
  MigrationFailure,
  MigrationFailuresOptions,
  MigrationFailuresPage,
} from "./types.js";

/** Far above any that wraps the cursor of an engine. */
const MAX_CURSOR_LENGTH = 100_000;
/** Per model. A run's counts stay exact beyond it. */
export const MAX_FAILURE_RECORDS = 100_000;
const MAX_MESSAGE_LENGTH = 4000;
const DEFAULT_LIMIT = 1000;
/** Each record is checked against its document, which may be large. */
const CHECKED_AT_ONCE = 100;
const TIME_INDEX = "byTime";
const NEWEST_FIRST: EngineQueryParams = { index: TIME_INDEX, filter: { value: { $gte: "0" } }, sort: "desc" };

interface FailureRecord extends Pick<MigrationFailure, "reason" | "message"> {
  /** A hash of the token of the document that failed. */
  seen: string | null;
  /** What it failed to reach. */
  target: Target;
  /** In epoch milliseconds. */
  at: number;
}

type TimedFailure = MigrationFailure & Pick<FailureRecord, "at">;

function withoutTime({ at: _at, ...failure }: TimedFailure): MigrationFailure {
  return failure;
}

function collectionOf(model: string): string {
  return `${RESERVED_PREFIX}_failures/${model}`;
}

function hashOf(writeToken: string | undefined): string | null {
  return writeToken === undefined ? null : shortHash(writeToken);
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
    const items = skips.map(({ key, reason, error, writeToken }) => {
      const message = truncate(error === undefined ? reason : messageOf(error), MAX_MESSAGE_LENGTH);
      const doc: FailureRecord = { reason, message, seen: hashOf(writeToken), target, at };
      return { key, doc, indexes: { [TIME_INDEX]: String(at).padStart(15, "0") } };
    });
    await this.engine.batchSet(collectionOf(context.collection), items);
  }

  /** Removes the records of documents that have migrated or are gone, and any past the limit. */
  async prune(context: MigrationContext): Promise<void> {
    let kept = 0;
    let cursor: string | undefined;
    do {
      const page = await this.#check(context, CHECKED_AT_ONCE, cursor);
      const surplus = page.failures.slice(MAX_FAILURE_RECORDS - kept).map(({ key }) => key);
      const obsolete = [...page.settledKeys, ...surplus];
      if (obsolete.length > 0) await this.engine.batchDelete(collectionOf(context.collection), obsolete);
      kept += page.failures.length - surplus.length;
      cursor = page.cursor;
    } while (cursor !== undefined);
  }

  /** It writes nothing: records that are waiting to be pruned are left out. */
  async list(
    contexts: readonly MigrationContext[],
    options: MigrationFailuresOptions,
  ): Promise<MigrationFailuresPage> {
    assertKnownKeys(
      options,
      ["limit", "cursor", "latest"],
      "option of getMigrationFailures",
      InvalidArgumentError,
    );
    const limit = checkLimit(options.limit ?? DEFAULT_LIMIT);
    if (options.latest) {
      if (options.cursor)
        throw new InvalidArgumentError("The latest failures are one page. Leave out the cursor.");
      return { failures: await this.#latest(contexts, limit), cursor: null };
    }
    const scope = shortHash(JSON.stringify(contexts.map(({ collection }) => collection)));
    let [place, cursor] = parseCursor(scope, options.cursor ?? undefined);
    const failures: MigrationFailure[] = [];
    for (let context = contexts[place]; context && limit > 0; context = contexts[place]) {
      // Once the page is full, the search goes on only to tell whether it is the last.
      const wanted = limit - failures.length;
      const page = await this.#check(context, Math.min(wanted || CHECKED_AT_ONCE, CHECKED_AT_ONCE), cursor);
      if (wanted === 0 && page.failures.length > 0) {
        return { failures, cursor: toCursor(scope, place, cursor) };
      }
      failures.push(...page.failures.map(withoutTime));
      cursor = page.cursor;
      if (cursor === undefined) place++;
    }
    return { failures, cursor: null };
  }

  async #latest(contexts: readonly MigrationContext[], limit: number): Promise<MigrationFailure[]> {
    const found: TimedFailure[] = [];
    for (const context of contexts) {
      const enough = found.length + limit;
      let cursor: string | undefined;
      while (found.length < enough) {
        const page = await this.#check(context, Math.min(limit, CHECKED_AT_ONCE), cursor, NEWEST_FIRST);
        found.push(...page.failures);
        cursor = page.cursor;
        if (cursor === undefined) break;
      }
    }
    return found
      .sort((a, b) => b.at - a.at)
      .slice(0, limit)
      .map(withoutTime);
  }

  async #check(
    { collection: model, criteria }: MigrationContext,
    limit: number,
    cursor: string | undefined,
    order: EngineQueryParams = {},
  ): Promise<{ failures: TimedFailure[]; settledKeys: string[]; cursor: string | undefined }> {
    await this.#breathe();
    const ours = targetOf({ criteria });
    const page = await this.engine.query(collectionOf(model), { ...order, limit, cursor });
    const keys = page.documents.map(({ key }) => key);
    const found: KeyedDocument[] = keys.length === 0 ? [] : await this.engine.batchGet(model, keys);
    const documents = new Map(found.map((document) => [document.key, document]));
    const failures: TimedFailure[] = [];
    const settledKeys: string[] = [];
    for (const { key, doc } of page.documents) {
      const { reason, message, seen, target, at } = doc as FailureRecord;
      const document = documents.get(key);
      // A document's own fields do not show a changed index, but its token shows that nobody has rewritten it.
      // That proves nothing once the index change has been withdrawn.
      const isStillWanted =
        target.version > ours.version || (target.version === ours.version && target.indexes === ours.indexes);
      const isUnchanged = isStillWanted && seen !== null && seen === hashOf(document?.writeToken);
      const wanted = isStillWanted && target.down ? downward(criteria) : criteria;
      if (document && (isUnchanged || judgeDocument(document.doc, wanted).state !== "current")) {
        failures.push({ model, key, reason, message, at });
      } else settledKeys.push(key);
    }
    return { failures, settledKeys, cursor: page.cursor ?? undefined };
  }
}

/** The hash binds the cursor to its scope, and shows whether it has been changed. */
function toCursor(scope: string, place: number, inner: string | undefined): string {
  return encodeURL(JSON.stringify([shortHash(JSON.stringify([scope, place, inner])), place, inner]));
}

function parseCursor(scope: string, cursor: string | undefined): [place: number, cursor: string | undefined] {
  if (cursor === undefined) return [0, undefined];
  try {
    const text = cursor.length <= MAX_CURSOR_LENGTH ? decode(cursor) : "";
    const [, place, inner] = JSON.parse(text) as [string, number, string | null];
    if (toCursor(scope, place, inner ?? undefined) === cursor) return [place, inner ?? undefined];
  } catch {
    // Refused below.
  }
  throw new InvalidArgumentError(
    "This cursor is not one of this list of failures. Pass the previous page's cursor unchanged, or none to start again.",
  );
}
