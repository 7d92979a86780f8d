import { assertKey, assertKeys } from "../../../limits.js";
import type { Fields } from "../../../support/values.js";
import type { EngineMigration, KeyedDocument, QueryEngine, WriteArguments } from "../../contract.js";
import { SAMPLE_SIZE } from "../sampling.js";
import type { AdoptionAdapter } from "./adapter.js";
import { countByVersion, findOutdated } from "./outdated.js";
import { runQuery } from "./query.js";
import { ABSENT_TOKEN, AdoptedTable } from "./table.js";
import { hasUpkeep, upkeepOf } from "./upkeep.js";
import { AdoptedWriter, type Presence } from "./writer.js";

/** The part of an engine that is about one collection's documents. Locks and checkpoints are not. */
type DocumentMethods = Omit<
  Required<QueryEngine>,
  "migration" | "migrator" | "adopted" | "enforcesUniqueIndexes"
>;
type MigrationMethods = Pick<
  Required<EngineMigration>,
  "getOutdated" | "sampleOutdated" | "checkWrites" | "checkComplete" | "countByVersion"
>;

function documentMethods(table: AdoptedTable, writer: AdoptedWriter): DocumentMethods {
  const batchGet = async (_: string, keys: string[]): Promise<KeyedDocument[]> => {
    assertKeys(keys);
    const rows = await table.read(keys);
    return keys.flatMap((key) => rows.get(key) ?? []).map((row) => table.toDocument(row));
  };
  const getWithToken = async (collection: string, key: string): Promise<KeyedDocument | null> => {
    assertKey(key);
    return (await batchGet(collection, [key]))[0] ?? null;
  };
  const write =
    (presence: Presence) =>
    (...[, key, doc, indexes, , migrationMetadata, constraints]: WriteArguments<unknown>): Promise<void> =>
      writer.writeOne({ key, doc, indexes, migrationMetadata, ...constraints }, presence);
  return {
    getWithToken,
    batchGet,
    get: async (collection, key) => (await getWithToken(collection, key))?.doc ?? null,
    query: (_, params) => runQuery(table, params),
    create: write("absent"),
    put: write("any"),
    update: write("present"),
    batchSet: (_, items) => writer.setAll(items),
    batchSetWithResult: (_, items) => writer.setEach(items),
    delete: (_, key) => writer.deleteOne(key),
    batchDelete: (_, keys) => writer.deleteAll(keys),
  };
}

function migrationMethods(table: AdoptedTable, writer: AdoptedWriter): MigrationMethods {
  return {
    getOutdated: (_, criteria, cursor) => findOutdated(table, criteria, cursor),
    checkWrites: (_, items) => writer.rehearse(items),
    checkComplete: () => table.checkComplete(),
    countByVersion: (_, criteria, options) => countByVersion(table, criteria, options?.outdatedOnly ?? false),
    async sampleOutdated() {
      await table.check();
      return table.retry(() => table.adapter.sample(SAMPLE_SIZE));
    },
  };
}

/** Makes each of the target's methods hand an adopted collection, its first argument, to that collection's own. */
function divert<T extends object>(target: T, adopted: ReadonlyMap<string, T>): void {
  type Methods = Record<string, (collection: string, ...rest: unknown[]) => unknown>;
  const own = { ...target } as Methods;
  const [first = {}] = adopted.values();
  for (const name of Object.keys(first)) {
    (target as Methods)[name] = (collection, ...rest) =>
      ((adopted.get(collection) as Methods | undefined) ?? own)[name]?.(collection, ...rest);
  }
}

/** Serves these collections from the user's own tables. Everything else stays in the engine's storage. */
export function routeAdopted(
  engine: DocumentMethods & Pick<QueryEngine, "adopted"> & { migration: MigrationMethods },
  adapters: ReadonlyMap<string, AdoptionAdapter>,
): void {
  const tables = Array.from(adapters, ([collection, adapter]) => new AdoptedTable(collection, adapter));
  const each = <T>(make: (table: AdoptedTable, writer: AdoptedWriter) => T): Map<string, T> =>
    new Map(tables.map((table) => [table.collection, make(table, new AdoptedWriter(table))]));
  divert<DocumentMethods>(engine, each(documentMethods));
  divert(engine.migration, each(migrationMethods));
  engine.adopted = Object.fromEntries(
    each(({ adapter, check, checkWritable }) => ({
      ...adapter.adoption,
      absentToken: ABSENT_TOKEN,
      checkWritable,
      fixedFields: () => adapter.fixedFields?.() ?? [],
      ...(hasUpkeep(adapter) && {
        upkeep: (stored: Fields | undefined, next: Fields) =>
          check().then(() => upkeepOf(adapter, stored, next)),
      }),
    })),
  );
}
