import { z } from "zod";
import { createStore, DefaultMigrator, model } from "../../src/index.js";
import type {
  MigrationHooks,
  MigrationNextPageResult,
  MigrationRunOptions,
  QueryEngine,
} from "../../src/index.js";

export const counter = z.object({ n: z.number() });
export type Counter = z.infer<typeof counter>;
type Step = (old: Counter) => Counter | Promise<Counter>;

/** Not idempotent, so a step that is applied twice shows. */
export const addOne = ({ n }: Counter) => ({ n: n + 1 });

/** Refuses negative counters. */
export function addOneOrThrow(old: Counter) {
  if (old.n < 0) throw new Error("negative");
  return addOne(old);
}

export const v1 = <TName extends string>(name: TName) =>
  model(name, { migration: "readonly" }).schema(1, counter);
export const v2 = <TName extends string>(name: TName, migrate: Step = addOne) =>
  v1(name).schema(2, counter, { migrate });
export const v3 = <TName extends string>(name: TName) => v2(name).schema(3, counter, { migrate: addOne });

export const keyOf = (place: number) => `k${String(place).padStart(6, "0")}`;
export const keysUpTo = (count: number) => Array.from({ length: count }, (_, place) => keyOf(place));

/** Writes documents as version 1 of the application does. */
export async function seed(
  engine: QueryEngine,
  name: string,
  keys: number | string[],
  n: (place: number) => number = () => 0,
) {
  const items = (typeof keys === "number" ? keysUpTo(keys) : keys).map((key, place) => ({
    key,
    data: { n: n(place) },
  }));
  await createStore(engine, [v1(name).build()])[name]!.batchSet(items);
}

/** A process of its own, at version 2 of the model `item`. */
export function items(engine: QueryEngine, { step, hooks }: { step?: Step; hooks?: MigrationHooks } = {}) {
  return createStore(engine, [v2("item", step).build()], { migrator: new DefaultMigrator(engine, { hooks }) })
    .item;
}

/** A process of its own, at version 2 of the models `a`, `b` and `c`. */
export function abc(engine: QueryEngine, hooks?: MigrationHooks) {
  const models = [
    v2("c", addOneOrThrow).build(),
    v2("a", addOneOrThrow).build(),
    v2("b", addOneOrThrow).build(),
  ] as const;
  return createStore(engine, models, { migrator: new DefaultMigrator(engine, { hooks }) });
}

/** How many stored documents have each version and counter, as in `{ "v2 n1": 10 }`. */
export async function census(engine: QueryEngine, name = "item") {
  const counts: Record<string, number> = {};
  for (const { doc } of (await engine.query(name, {})).documents) {
    const { __v, n } = doc as Counter & { __v: number };
    counts[`v${__v} n${n}`] = (counts[`v${__v} n${n}`] ?? 0) + 1;
  }
  return counts;
}

/** Calls `migrateNextPage` until the run is complete. */
export async function drain(
  scope: { migrateNextPage(options?: MigrationRunOptions): Promise<MigrationNextPageResult> },
  options?: MigrationRunOptions,
) {
  const pages: MigrationNextPageResult[] = [];
  while (!pages.at(-1)?.completed) {
    const page = await scope.migrateNextPage(options);
    if (page.status === "busy") await new Promise((resolve) => setTimeout(resolve, 2));
    else pages.push(page);
  }
  return pages;
}

export const migratedIn = (pages: MigrationNextPageResult[]) =>
  pages.reduce((total, page) => total + page.migrated, 0);

/** A place where work stops until the test opens it. */
export function gate() {
  let open!: () => void;
  let arrive!: () => void;
  const opened = new Promise<void>((resolve) => (open = resolve));
  const reached = new Promise<void>((resolve) => (arrive = resolve));
  const pass = () => {
    arrive();
    return opened;
  };
  const step = async (old: Counter) => {
    await pass();
    return addOne(old);
  };
  return { open, reached, pass, step };
}

export interface EngineCall {
  method: string;
  args: unknown[];
  proceed: () => Promise<unknown>;
}

/** The same database through an engine object whose every call goes through `around`. */
export function intercept(engine: QueryEngine, around: (call: EngineCall) => Promise<unknown>): QueryEngine {
  const wrap = (target: object) =>
    Object.fromEntries(
      Object.entries(target).map(([method, member]: [string, unknown]) => {
        if (typeof member !== "function") return [method, member];
        const call = member as (...args: unknown[]) => Promise<unknown>;
        return [method, async (...args: unknown[]) => around({ method, args, proceed: () => call(...args) })];
      }),
    );
  return {
    ...wrap(engine),
    migration: wrap(engine.migration),
    migrator: undefined,
  } as unknown as QueryEngine;
}

/** A third party's engine: only what the contract requires, and checkpoints that report nothing. */
export function minimal(engine: QueryEngine): QueryEngine {
  const { migration } = engine;
  return {
    get: (...args) => engine.get(...args),
    create: (collection, key, doc, indexes) => engine.create(collection, key, doc, indexes),
    put: (collection, key, doc, indexes) => engine.put(collection, key, doc, indexes),
    update: (collection, key, doc, indexes) => engine.update(collection, key, doc, indexes),
    delete: (...args) => engine.delete(...args),
    query: (...args) => engine.query(...args),
    batchGet: async (...args) => (await engine.batchGet(...args)).map(({ key, doc }) => ({ key, doc })),
    batchSet: (collection, batch) =>
      engine.batchSet(
        collection,
        batch.map(({ key, doc, indexes }) => ({ key, doc, indexes })),
      ),
    batchDelete: (...args) => engine.batchDelete(...args),
    migration: {
      acquireLock: (...args) => migration.acquireLock(...args),
      releaseLock: (lock) => migration.releaseLock(lock),
      async getOutdated(collection, criteria, cursor) {
        const plain = {
          ...criteria,
          indexSignature: undefined,
          range: undefined,
          includeUnusable: undefined,
        };
        const page = await migration.getOutdated(collection, plain, cursor);
        return { ...page, documents: page.documents.map(({ key, doc }) => ({ key, doc })) };
      },
      async saveCheckpoint(lock, text) {
        await migration.saveCheckpoint!(lock, text);
      },
      loadCheckpoint: (name) => migration.loadCheckpoint!(name),
      async clearCheckpoint(name) {
        await migration.clearCheckpoint!(name);
      },
    },
  };
}

export const withCode = (code: string) => ({ code });
