import { successor } from "../../support/utf8.js";
import type {
  DocumentState,
  EngineQueryResult,
  KeyedDocument,
  KeySample,
  MigrationCriteria,
  VersionCount,
} from "../contract.js";
import { judgeDocument, type Judgement, VersionTally } from "../criteria.js";
import { decodeBody } from "./codec.js";
import type { Connection } from "./connection.js";
import { decodeCursor, encodeCursor } from "./cursors.js";
import type { Position, Row, RowRange } from "./driver.js";
import { withEncodedDoc } from "./encoded-doc.js";
import { rangeAfter } from "./positions.js";
import { mergeSamples, SAMPLE_SIZE, sampleRange } from "./sampling.js";
import { judgeStamp } from "./stamps.js";
import { toWriteToken } from "./tokens.js";

const DEFAULT_PAGE_SIZE = 100;
/** Unstamped documents are read to be judged. A page gives up after this many, so that it can be checkpointed. */
const MAX_EXAMINED = 5000;
/** A stamp that is new in every round takes a release of the application in every round. */
const MAX_COUNT_ROUNDS = 5;

/** The documents of one stamp. Without a judgement, each must be judged by its own fields. */
interface StampGroup {
  stamp: string;
  range: RowRange;
  judgement: Judgement | undefined;
}

/** Skips along the stamp index: one entry is read for each distinct stamp, however many documents have it. */
async function* stampGroups(
  connection: Connection,
  collection: string,
  criteria: MigrationCriteria,
  after?: Position,
): AsyncGenerator<StampGroup> {
  const all = { collection, order: { by: "stamp" } } as const;
  const stampFrom = async (value: string): Promise<string | undefined> => {
    const scan = { ...all, lower: { value, key: "" }, descending: false, limit: 1, withRows: false };
    return (await connection.scan(scan)).items[0]?.value;
  };
  const { lower = "", upper } = criteria.range ?? {};
  let stamp = after?.value ?? (await stampFrom(""));
  for (; stamp !== undefined; stamp = await stampFrom(successor(stamp))) {
    const range: RowRange = {
      ...all,
      lower: { value: stamp, key: lower },
      upper: upper === undefined ? { value: successor(stamp), key: "" } : { value: stamp, key: upper },
    };
    yield {
      stamp,
      range: after ? rangeAfter(range, after, false) : range,
      judgement: judgeStamp(stamp, criteria),
    };
  }
}

function mayBeOutdated({ judgement }: StampGroup): boolean {
  return judgement === undefined || judgement.state === "outdated";
}

/** The states that a search is after, of documents that have a stamp and of those that have none. */
interface Wanted {
  stamped: readonly DocumentState[];
  unstamped: readonly DocumentState[];
}

/** A page of outdated documents, by stamp and then key. It never reads a document whose stamp is current. */
export function findOutdated(
  connection: Connection,
  collection: string,
  criteria: MigrationCriteria,
  cursor: string | null,
): Promise<EngineQueryResult> {
  const unstamped: DocumentState[] = criteria.includeUnusable
    ? ["outdated", "ahead", "unreadable"]
    : ["outdated"];
  return findPage(connection, collection, criteria, { stamped: ["outdated"], unstamped }, cursor);
}

export function findByState(
  connection: Connection,
  collection: string,
  criteria: MigrationCriteria,
  states: readonly DocumentState[],
  cursor: string | null,
): Promise<EngineQueryResult> {
  return findPage(connection, collection, criteria, { stamped: states, unstamped: states }, cursor);
}

async function findPage(
  connection: Connection,
  collection: string,
  criteria: MigrationCriteria,
  { stamped, unstamped }: Wanted,
  cursor: string | null,
): Promise<EngineQueryResult> {
  const identity = [collection, stamped.join()];
  const hint = Math.floor(criteria.pageSizeHint ?? DEFAULT_PAGE_SIZE);
  const pageSize = hint >= 1 ? hint : DEFAULT_PAGE_SIZE;
  const documents: KeyedDocument[] = [];
  let last = cursor === null ? undefined : decodeCursor(identity, cursor);
  let bytes = 0;
  let passedOver = 0;

  for await (const group of stampGroups(connection, collection, criteria, last)) {
    if (group.judgement && !stamped.includes(group.judgement.state)) continue;
    for (let range = group.range, done = false; !done;) {
      // One row more than the page tells whether this is the last.
      const limit = Math.max(
        pageSize - documents.length + 1,
        group.judgement ? 0 : Math.min(passedOver, 500),
      );
      const result = await connection.scan({ ...range, descending: false, limit, withRows: true });
      for (const item of result.items) {
        const row = item.row as Row;
        const document = withEncodedDoc({ key: row.key, writeToken: toWriteToken(row) }, row.body);
        if (group.judgement || unstamped.includes(judgeDocument(document.doc, criteria).state)) {
          if (last && documents.length === pageSize)
            return { documents, cursor: encodeCursor(identity, last) };
          documents.push(document);
          bytes += row.body.length;
        } else passedOver++;
        last = item;
      }
      done = result.done || result.items.length === 0;
      if (done || !last) break;
      // The driver stops at `batchBytes` of UTF-8, which may be a third as many characters.
      if (3 * bytes >= connection.limits.batchBytes || passedOver >= MAX_EXAMINED) {
        return { documents, cursor: encodeCursor(identity, last) };
      }
      range = rangeAfter(range, last, false);
    }
  }
  return { documents, cursor: null };
}

async function countRange(connection: Connection, range: RowRange): Promise<number> {
  const counted = await connection.retry(async () => connection.driver.count?.(range));
  if (counted !== undefined) return counted;
  let total = 0;
  for await (const items of connection.scanAll({
    ...range,
    descending: false,
    limit: Infinity,
    withRows: false,
  })) {
    total += items.length;
  }
  return total;
}

/**
 * Writers move documents from stamp to stamp meanwhile, mostly to a current one. So those are counted last, and then
 * any stamp that has appeared: a document that moves may be counted twice, but is not lost between two counts.
 */
export async function countByVersion(
  connection: Connection,
  collection: string,
  criteria: MigrationCriteria,
  outdatedOnly: boolean,
): Promise<VersionCount[]> {
  const tally = new VersionTally();
  const counted = new Set<string>();
  const rankOf = ({ judgement }: StampGroup): number => (judgement?.state === "current" ? 1 : 0);
  for (let round = 0; round < MAX_COUNT_ROUNDS; round++) {
    const groups: StampGroup[] = [];
    for await (const group of stampGroups(connection, collection, criteria)) {
      if (!counted.has(group.stamp) && (!outdatedOnly || mayBeOutdated(group))) groups.push(group);
    }
    if (groups.length === 0) break;
    for (const { stamp, range, judgement } of groups.sort((a, b) => rankOf(a) - rankOf(b))) {
      counted.add(stamp);
      if (judgement) {
        tally.add(judgement, await countRange(connection, range));
        continue;
      }
      const scan = { ...range, descending: false, limit: Infinity, withRows: true };
      for await (const items of connection.scanAll(scan)) {
        for (const { row } of items) tally.add(judgeDocument(decodeBody((row as Row).body), criteria));
      }
    }
  }
  return tally.list();
}

export async function sampleOutdated(
  connection: Connection,
  collection: string,
  criteria: MigrationCriteria,
): Promise<KeySample> {
  const samples: KeySample[] = [];
  for await (const group of stampGroups(connection, collection, criteria)) {
    if (!mayBeOutdated(group)) continue;
    const suggested = await connection.retry(async () =>
      connection.driver.sample?.(group.range, SAMPLE_SIZE),
    );
    samples.push(suggested ?? (await sampleRange(connection, group.range)));
  }
  return mergeSamples(samples);
}
