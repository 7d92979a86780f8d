import { STEP_CONCURRENCY } from "../backfill/batch.js";
import type { BatchSetItem, KeyedDocument, QueryEngine } from "../engines/contract.js";
import { judgeDocument } from "../engines/criteria.js";
import { MigrationProjectionError } from "../errors.js";
import { assertKey, assertKeys } from "../limits.js";
import type { BuiltModel, Projection } from "../model/built-model.js";
import { andThen, type Eventually, ignore, mapConcurrently } from "../support/async.js";
import type { Fields } from "../support/values.js";
import { toWriteArguments } from "./persist.js";
import type { CreateStoreOptions, QueryParams, QueryResult, UnreadableDocument } from "./types.js";
import { toEngineQuery } from "./where.js";

/** The read methods of one model: they upgrade what they read, and in lazy mode store the upgrade. */
export class Reader {
  constructor(
    private readonly engine: QueryEngine,
    private readonly model: BuiltModel,
    private readonly onUnreadable: CreateStoreOptions["onUnreadableDocument"],
  ) {}

  async findByKey(key: string, options?: unknown): Promise<Fields | null> {
    assertKey(key);
    const document = await this.#fetch(key, options);
    return document ? ((await this.#upgrade([document], options))[0] ?? null) : null;
  }

  async batchGetOrdered(keys: readonly string[], options?: unknown): Promise<(Fields | null)[]> {
    assertKeys(keys);
    const asked = [...keys];
    const documents = await this.engine.batchGet(this.model.name, [...new Set(asked)], options);
    const values = await this.#upgrade(documents, options);
    const found = new Map(documents.map(({ key }, place) => [key, values[place]]));
    return asked.map((key) => found.get(key) ?? null);
  }

  async query(params: QueryParams = {}, options?: unknown): Promise<QueryResult<Fields>> {
    const { documents, cursor } = await this.engine.query(
      this.model.name,
      toEngineQuery(this.model, params),
      options,
    );
    const values = await this.#upgrade(documents, options);
    return { documents: values.filter((value) => value !== null), cursor: cursor ?? null };
  }

  async #fetch(key: string, options: unknown): Promise<KeyedDocument | null | undefined> {
    const { engine, model } = this;
    const isLazy = model.options.migration === "lazy";
    if (isLazy && engine.getWithToken) return engine.getWithToken(model.name, key, options);
    const doc = await engine.get(model.name, key, options);
    if (doc === null || doc === undefined) return null;
    // Such an engine gives tokens only with batches, and a write-back needs one to be safe.
    const needsToken =
      isLazy && engine.batchSetWithResult && judgeDocument(doc, model.criteria).state === "outdated";
    return needsToken ? (await engine.batchGet(model.name, [key], options))[0] : { key, doc };
  }

  /** The latest shape of each document, or `null` for one that is unreadable. */
  async #upgrade(documents: readonly KeyedDocument[], options: unknown): Promise<(Fields | null)[]> {
    const { model } = this;
    const upgrades: BatchSetItem[] = [];
    const isLazy = model.options.migration === "lazy";
    const values = await mapConcurrently(documents, STEP_CONCURRENCY, (document) =>
      andThen(model.project(document.doc), (projection): Eventually<Fields | null> => {
        if (!projection.ok) return this.#refuse(document.key, projection);
        if (!isLazy || (projection.origin.version ?? 0) >= model.writeVersion) return projection.value;
        return this.#toUpgrade(document, projection).then((item) => {
          if (item) upgrades.push(item);
          return projection.value;
        });
      }),
    );
    // A failed write-back costs nothing: the next read or a backfill upgrades the document.
    if (upgrades.length > 0) await this.#writeBack(upgrades, options).catch(ignore);
    return values;
  }

  async #refuse(key: string, { reason, error }: Extract<Projection, { ok: false }>): Promise<null> {
    const { name, options } = this.model;
    await this.#report({ model: name, key, reason, error });
    if (options.migrationErrors === "ignore") return null;
    throw new MigrationProjectionError(name, key, reason, error);
  }

  async #toUpgrade(
    { key, writeToken }: KeyedDocument,
    projection: Extract<Projection, { ok: true }>,
  ): Promise<BatchSetItem | undefined> {
    try {
      const item = this.model.toItem(key, await this.model.draftUpgrade(projection));
      return writeToken === undefined ? item : { ...item, expectedWriteToken: writeToken };
    } catch {
      // It can be read but not stored; a backfill will report it.
      return undefined;
    }
  }

  async #report(unreadable: UnreadableDocument): Promise<void> {
    try {
      await this.onUnreadable?.call(undefined, unreadable);
    } catch {
      // An observer must not be able to fail a read.
    }
  }

  async #writeBack(items: BatchSetItem[], options: unknown): Promise<void> {
    const { engine, model } = this;
    if (engine.batchSetWithResult && items.every((item) => item.expectedWriteToken !== undefined)) {
      await engine.batchSetWithResult(model.name, items, options);
      return;
    }
    // `batchSet` need not honour a token. `update` may not either, but it leaves a deleted document deleted.
    for (const item of items)
      await engine.update(...toWriteArguments(model.name, item, options)).catch(ignore);
  }
}
