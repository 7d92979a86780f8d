import { expect } from "vitest";
import { z } from "zod";
import { memoryEngine } from "../../src/engines/memory/index.js";
import { createStore, type CreateStoreOptions, model, type QueryEngine } from "../../src/index.js";
import { numbered } from "../engines/conformance/helpers.js";

const shape = z.object({ id: z.string(), steps: z.number(), note: z.string().optional() });

export type Doc = z.infer<typeof shape>;

/** What one deploy of the application has. */
export interface Code extends CreateStoreOptions {
  /** The version of each model. Default `{ order: 2 }`. */
  versions?: { order?: number; user?: number };
  hasIndex?: boolean;
  /** Called in each step, which it may hold up or fail. */
  onStep?(doc: Doc): unknown;
  /** Faults in place of the engine's own methods. */
  faults?: Partial<QueryEngine["migration"]>;
}

/** Each version's step adds 1 to `steps`. */
function declare(name: string, version: number, { hasIndex, onStep }: Code) {
  let declared = model(name as "order", { migration: "readonly" }).schema(1, shape);
  for (let next = 2; next <= version; next++) {
    declared = declared.schema(next, shape, {
      async migrate(doc) {
        await onStep?.(doc);
        return { ...doc, steps: doc.steps + 1 };
      },
    });
  }
  return (hasIndex ? declared.index({ name: "byId", value: "id" }) : declared).build();
}

export const keysOf = (count: number, prefix = "k") => numbered(count, prefix);

/** A database with so many orders, and perhaps users, at version 1. */
export async function createShop(orders: number, users = 0) {
  const engine = memoryEngine();
  const storeOf = (code: Code = {}) => {
    const { versions = { order: 2 }, faults, migrator, migrationHooks = {} } = code;
    const models = Object.entries(versions).map(([name, version]) => declare(name, version, code));
    const faulty = { ...engine, migration: { ...engine.migration, ...faults } };
    const store = createStore(faulty, models, migrator ? { migrator } : { migrationHooks });
    return store as typeof store & { user: typeof store.order };
  };
  const old = storeOf({ versions: { order: 1, user: 1 } });
  const add = (keys: string[], to = old.order, note?: string) =>
    to.batchSet(keys.map((id) => ({ key: id, data: { id, steps: 0, note } })));
  await add(keysOf(orders));
  await add(keysOf(users), old.user);

  return {
    engine,
    storeOf,
    old,
    /** Writes documents as old code would. */
    add,
    /** How many of the stored documents have been through each number of steps. */
    async steps(collection = "order") {
      const tally: Record<number, number> = {};
      let cursor: string | undefined;
      do {
        const page = await engine.query(collection, { limit: 1000, cursor });
        for (const { steps, __v } of page.documents.map(({ doc }) => doc as Doc & { __v: number })) {
          if (steps !== __v - 1) expect.fail(`A document at version ${__v} has had ${steps} steps.`);
          tally[steps] = (tally[steps] ?? 0) + 1;
        }
        cursor = page.cursor ?? undefined;
      } while (cursor);
      return tally;
    },
  };
}

/** A throttle that lets so many pages through, and then holds the run until it is opened. */
export function gate(pages = 0) {
  return {
    throttle: () => (pages-- > 0 ? undefined : "held"),
    open: (more = Infinity) => void (pages = more),
  };
}

export function fail(): never {
  throw new Error("cannot migrate");
}
