import type { DocumentState, QueryEngine, VersionCount } from "../engines/contract.js";
import { judgeDocument } from "../engines/criteria.js";
import { sum } from "../support/collections.js";
import type { MigrationContext } from "./types.js";
import { scan, Walk } from "./walks.js";

type Engine = Pick<QueryEngine<never>, "migration" | "query">;
type Subject = Pick<MigrationContext, "collection" | "criteria">;

const WALK_PAGE_SIZE = 1000;
const NAMED_KEYS = 10;

export function countIn(counts: readonly VersionCount[], state?: DocumentState): number {
  return sum(counts.filter((group) => group.state === (state ?? group.state)).map(({ count }) => count));
}

/** The exact number of outdated documents, on an engine that has `countByVersion`. */
export async function countByStamp(engine: Engine, { collection, criteria }: Subject): Promise<number> {
  const counts = await engine.migration.countByVersion?.(collection, criteria, { outdatedOnly: true });
  return countIn(counts ?? [], "outdated");
}

export function walkOutdated(engine: Engine, { collection, criteria }: Subject): Walk {
  const paged = { ...criteria, pageSizeHint: WALK_PAGE_SIZE };
  return new Walk((cursor) => engine.migration.getOutdated(collection, paged, cursor));
}

/** The documents that a run would still have to migrate. */
export interface Remainder {
  count: number;
  /** The first few. */
  keys: string[];
  /** The engine goes in circles, so that no run can reach them all. */
  isStuck: boolean;
}

/** Cheap when few documents are outdated, as at the end of a run. */
export async function findRemainder(engine: Engine, subject: Subject): Promise<Remainder> {
  const keys = new Set<string>();
  let count = 0;
  const add = (key: string): void => {
    count++;
    if (keys.size < NAMED_KEYS) keys.add(key);
  };
  const walk = walkOutdated(engine, subject);
  for await (const documents of walk) for (const { key } of documents) add(key);
  if (walk.isStuck) {
    // That count has some documents twice, and lacks those beyond the circle.
    count = 0;
    for await (const documents of scan(engine, subject.collection)) {
      for (const { key, doc } of documents)
        if (judgeDocument(doc, subject.criteria).state === "outdated") add(key);
    }
  }
  return { count: Math.max(count, keys.size), keys: [...keys], isStuck: walk.isStuck };
}
