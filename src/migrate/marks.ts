import type { QueryEngine } from "../engines/contract.js";
import { RESERVED_PREFIX } from "../limits.js";

const COLLECTION = `${RESERVED_PREFIX}_marks`;

/** Random words kept in a database. Whoever finds one is on that database, or on a copy made since it was added. */
export interface Marks {
  add(mark: string): Promise<unknown>;
  has(mark: string): Promise<boolean>;
  remove(mark: string): Promise<unknown>;
}

const byEngine = new WeakMap<QueryEngine, Marks>();

/** One engine always gives the same object, so a store and a ledger that share it are marked once. */
export function engineMarks(engine: QueryEngine): Marks {
  const marks = byEngine.get(engine) ?? {
    add: (mark) => engine.put(COLLECTION, mark, { addedAt: Date.now() }, {}),
    has: async (mark) => Boolean(await engine.get(COLLECTION, mark)),
    remove: (mark) => engine.delete(COLLECTION, mark),
  };
  byEngine.set(engine, marks);
  return marks;
}
