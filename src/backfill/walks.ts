import type { EngineQueryResult, KeyedDocument, QueryEngine } from "../engines/contract.js";
import { ConfigError } from "../errors.js";
import { quote } from "../support/text.js";
import { createBreather } from "./breather.js";
import { follow, type Trail } from "./repeats.js";

/** A query is bounded only by count, and documents may be large. */
export const SCAN_PAGE_SIZE = 200;

/** The pages that `read` gives, but for repeats. It ends even if the engine's cursor never does. */
export class Walk implements AsyncIterable<KeyedDocument[]> {
  /** The engine went in circles, so documents may have been missed, or met more than once. */
  isStuck = false;
  /** The page last given was the engine's last. */
  isAtEnd = false;

  constructor(private readonly read: (cursor: string | undefined) => Promise<EngineQueryResult>) {}

  async *[Symbol.asyncIterator](): AsyncGenerator<KeyedDocument[]> {
    const breathe = createBreather();
    let trail: Trail | undefined;
    for (let cursor: string | undefined; !this.isAtEnd && !this.isStuck;) {
      const page = await this.read(cursor);
      trail = follow(trail, page);
      cursor = page.cursor ?? undefined;
      this.isAtEnd = cursor === undefined;
      this.isStuck = trail.isStuck === true;
      if (trail.repeats === 0) yield page.documents;
      await breathe();
    }
  }
}

function endlessQueryError(collection: string): ConfigError {
  return new ConfigError(
    `The engine's query of ${quote(collection)} gives the same pages again and again, so it cannot be read to its end. Make each cursor lead past its page, and the last one null.`,
  );
}

/** For a loop that pages a query by itself. The function takes each page, and throws once they go in circles. */
export function guardedQuery(collection: string): (page: EngineQueryResult) => void {
  let trail: Trail | undefined;
  return (page) => {
    trail = follow(trail, page);
    if (trail.isStuck) throw endlessQueryError(collection);
  };
}

/** Every document of a collection, a page at a time. */
export async function* scan(
  engine: Pick<QueryEngine<never>, "query">,
  collection: string,
): AsyncGenerator<KeyedDocument[]> {
  const walk = new Walk((cursor) => engine.query(collection, { limit: SCAN_PAGE_SIZE, cursor }));
  yield* walk;
  if (walk.isStuck) throw endlessQueryError(collection);
}

/** Whether a collection has no document. It stops at the first. */
export async function isEmpty(
  engine: Pick<QueryEngine<never>, "query">,
  collection: string,
): Promise<boolean> {
  for await (const documents of new Walk((cursor) => engine.query(collection, { limit: 1, cursor }))) {
    if (documents.length > 0) return false;
  }
  return true;
}
