import { decode, encodeURL } from "js-base64";
import type { EngineQueryResult, QueryEngine } from "../engines/contract.js";
import { checkLimit } from "../engines/filter.js";
import { InvalidArgumentError } from "../errors.js";
import { shortHash } from "../support/hash.js";
import { assertBooleans, assertKnownKeys } from "../support/options.js";
import { createBreather } from "./breather.js";
import { CHECKED_AT_ONCE, type Failures } from "./failures.js";
import { describeFlaw, examineDocuments, type Finding } from "./findings.js";
import type {
  MigrationContext,
  MigrationFailure,
  MigrationFailuresOptions,
  MigrationFailuresPage,
} from "./types.js";
import { guardedQuery, SCAN_PAGE_SIZE } from "./walks.js";

type Engine = Pick<QueryEngine<never>, "migration" | "query">;

/** Far above any that wraps the cursor of an engine. */
const MAX_CURSOR_LENGTH = 100_000;
const DEFAULT_LIMIT = 1000;

/** One stretch of the list. It gives at most `limit` failures, and perhaps none although it goes on. */
type Source = (
  limit: number,
  cursor: string | undefined,
) => Promise<{
  failures: (Omit<MigrationFailure, "field"> & { field?: string | null })[];
  cursor: string | undefined;
}>;

/** What runs have skipped, and then, if asked, what else the gate cannot read. It writes nothing. */
export async function listFailures(
  engine: Engine,
  recorded: Failures,
  contexts: readonly MigrationContext[],
  options: MigrationFailuresOptions,
): Promise<MigrationFailuresPage> {
  const known = ["limit", "cursor", "latest", "includeUnreadable", "deep"];
  assertKnownKeys(options, known, "option of getMigrationFailures", InvalidArgumentError);
  const { deep = false, includeUnreadable = false } = options;
  assertBooleans({ deep, includeUnreadable }, InvalidArgumentError);
  const searches = deep || includeUnreadable;
  const limit = checkLimit(options.limit ?? DEFAULT_LIMIT);
  if (options.latest) {
    if (options.cursor)
      throw new InvalidArgumentError("The latest failures are one page. Leave out the cursor.");
    if (searches) {
      throw new InvalidArgumentError(
        "Only what a run has skipped has a time. Leave out latest, or includeUnreadable and deep.",
      );
    }
    return { failures: await recorded.latest(contexts, limit), cursor: null };
  }

  const sources = [
    ...contexts.map((context): Source => recorded.reader(context)),
    ...(searches ? contexts.map((context) => unreadableOf(engine, recorded, context, deep)) : []),
  ];
  const names = contexts.map(({ collection }) => collection);
  const scope = shortHash(JSON.stringify(searches ? [names, deep] : names));
  let [place, cursor] = parseCursor(scope, options.cursor ?? undefined);
  const failures: MigrationFailure[] = [];
  for (let source = sources[place]; source && limit > 0; source = sources[place]) {
    // Once the page is full, the search goes on only to tell whether it is the last.
    const wanted = limit - failures.length;
    const page = await source(wanted > 0 ? wanted : CHECKED_AT_ONCE, cursor);
    if (wanted <= 0 && page.failures.length > 0) return { failures, cursor: toCursor(scope, place, cursor) };
    failures.push(
      ...page.failures.map(({ model, key, reason, message, field }) => ({
        model,
        key,
        reason,
        message,
        ...(searches && field ? { field } : {}),
      })),
    );
    cursor = page.cursor;
    if (cursor === undefined) place++;
  }
  return { failures, cursor: null };
}

/** The documents that are unreadable or ahead, but for those that are on the list already. */
function unreadableOf(engine: Engine, recorded: Failures, context: MigrationContext, deep: boolean): Source {
  const { collection: model, criteria, isAdopted } = context;
  const breathe = createBreather();
  const guard = guardedQuery(model);
  const read = async (
    limit: number,
    cursor: string | undefined,
  ): Promise<{ page: EngineQueryResult; found: Finding[] }> => {
    const paged = { ...criteria, pageSizeHint: limit };
    const byStamp =
      deep || isAdopted
        ? undefined
        : engine.migration.getByState?.(model, paged, ["ahead", "unreadable"], cursor);
    const page = await (byStamp ?? engine.query(model, { limit, cursor }));
    const flawed = (await examineDocuments(context, page.documents, deep)).filter(({ flaw }) => flaw);
    const documents = flawed.map(({ document }) => document);
    const listed = await recorded.causesOf(context, documents);
    return { page, found: flawed.filter(({ document }) => !listed.has(document.key)) };
  };
  return async (limit, cursor) => {
    await breathe();
    let { page, found } = await read(SCAN_PAGE_SIZE, cursor);
    // A cursor can point only behind a whole page, so one with too many is read again up to the first of those.
    for (let size = SCAN_PAGE_SIZE, extra = found[limit]; extra && size > 1; extra = found[limit]) {
      size = Math.min(size - 1, page.documents.indexOf(extra.document));
      ({ page, found } = await read(size, cursor));
    }
    guard(page);
    const failures = found.flatMap(({ document: { key }, flaw }) =>
      flaw ? [{ model, key, ...describeFlaw(context, flaw) }] : [],
    );
    return { failures, cursor: page.cursor ?? undefined };
  };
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
