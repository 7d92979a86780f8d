import { expect } from "vitest";
import { type Driver, defineEngine, type Engine } from "../../../src/engines/index.js";
import type { BatchSetItem, EngineQueryParams, MigrationCriteria } from "../../../src/engines/contract.js";
import type { Context } from "./harness.js";

/** The order that is promised, worked out without the code under test. */
export function byBytes(a: string, b: string) {
  return Buffer.compare(Buffer.from(a), Buffer.from(b));
}

/** Keys that sort in the order of their numbers. */
export function numbered(count: number, prefix = "k") {
  return Array.from({ length: count }, (_, n) => prefix + String(n).padStart(6, "0"));
}

export function item(key: string, indexes: Record<string, string> = {}, rest: Partial<BatchSetItem> = {}) {
  return { key, doc: { key }, indexes, ...rest };
}

/** A document that claims `value` in the unique index "u". */
export function claiming(key: string, value: string, rest: Partial<BatchSetItem> = {}) {
  return item(key, { u: value }, { doc: { value }, uniqueIndexes: ["u"], ...rest });
}

export function stamped(key: string, version: number, indexSignature = "s"): BatchSetItem {
  const migrationMetadata = { targetVersion: version, versionState: "current", indexSignature } as const;
  return { key, doc: { __v: version, __indexes: [] }, indexes: {}, migrationMetadata };
}

export function target(version: number, rest: Partial<MigrationCriteria> = {}): MigrationCriteria {
  return {
    version,
    versionField: "__v",
    indexes: [],
    indexesField: "__indexes",
    indexSignature: "s",
    ...rest,
  };
}

export function keysOf(documents: { key: string }[]) {
  return documents.map(({ key }) => key);
}

/** An engine's methods for one collection, with writes that take an item. */
export function bind(engine: Engine, collection: string) {
  const write =
    (method: "create" | "put" | "update") =>
    ({ key, doc, indexes, migrationMetadata, ...constraints }: BatchSetItem) =>
      engine[method](collection, key, doc, indexes, undefined, migrationMetadata, constraints);
  const query = (params: EngineQueryParams = {}) => engine.query(collection, params);
  return {
    create: write("create"),
    put: write("put"),
    update: write("update"),
    query,
    get: (key: string) => engine.get(collection, key),
    delete: (key: string) => engine.delete(collection, key),
    setAll: (items: BatchSetItem[]) => engine.batchSet(collection, items),
    setEach: (items: BatchSetItem[]) => engine.batchSetWithResult(collection, items),
    keys: async (params?: EngineQueryParams) => keysOf((await query(params)).documents),
    async token(key: string) {
      const token = (await engine.getWithToken(collection, key))?.writeToken;
      expect(token).toBeTypeOf("string");
      return token as string;
    },
    async pages(params: EngineQueryParams) {
      const pages: string[][] = [];
      let cursor: string | undefined;
      do {
        const page = await query({ ...params, cursor });
        expect(pages.push(keysOf(page.documents))).toBeLessThan(200);
        cursor = page.cursor ?? undefined;
      } while (cursor);
      return pages;
    },
    async outdated(criteria: MigrationCriteria) {
      const keys: string[] = [];
      let cursor: string | undefined;
      do {
        const page = await engine.migration.getOutdated(collection, criteria, cursor);
        expect(page.cursor).not.toBe(cursor);
        keys.push(...keysOf(page.documents));
        cursor = page.cursor ?? undefined;
      } while (cursor);
      return keys.sort(byBytes);
    },
  };
}

/** The test's own collection. */
export function own({ engine, collection }: Context) {
  return bind(engine, collection);
}

/** `real` with some members replaced. */
export function wrapDriver(real: Driver, overrides: Partial<Driver>): Driver {
  return new Proxy(real, {
    get(_, name: keyof Driver) {
      if (name in overrides) return overrides[name];
      const member = Reflect.get(real, name) as unknown;
      return typeof member === "function" ? (member.bind(real) as unknown) : member;
    },
  });
}

/** An engine on the shared place, with some members of its driver replaced. */
export function engineWith({ place }: Context, overrides: (real: Driver) => Partial<Driver>) {
  const real = place.driver();
  return defineEngine(wrapDriver(real, overrides(real)));
}

/** Awaits a call that must fail with this code, and returns its error. */
export async function refusal(call: Promise<unknown>, code: string) {
  const error = await call.then(
    () => "the call succeeded",
    (thrown: unknown) => thrown,
  );
  expect(error).toMatchObject({ code });
  return error as Error & Record<string, unknown>;
}

/** The position of the one call that succeeded. All others must have failed with `code`. */
export async function soleWinner(calls: Promise<unknown>[], code: string) {
  const results = await Promise.allSettled(calls);
  for (const result of results)
    if (result.status === "rejected") expect(result.reason).toMatchObject({ code });
  expect(results.filter(({ status }) => status === "fulfilled")).toHaveLength(1);
  return results.findIndex(({ status }) => status === "fulfilled");
}
