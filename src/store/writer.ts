import { STEP_CONCURRENCY } from "../backfill/batch.js";
import type { KeyedDocument, QueryEngine } from "../engines/contract.js";
import {
  ConcurrentWriteError,
  DocumentAlreadyExistsError,
  DocumentNotFoundError,
  hasCode,
  InvalidArgumentError,
  withNote,
} from "../errors.js";
import { assertKey, assertKeys } from "../limits.js";
import type { BuiltModel, Projection } from "../model/built-model.js";
import { KeyedQueue, mapConcurrently } from "../support/async.js";
import { CONFLICT, retryConflicts } from "../support/conflicts.js";
import { describeValue, quote } from "../support/text.js";
import { type Fields, isPlainObject } from "../support/values.js";
import { toWriteArguments } from "./persist.js";
import { replaceKeepingUnknown } from "./replace-adopted.js";
import type { BatchSetInputItem } from "./types.js";

/** The write methods of one model. */
export class Writer {
  readonly #losers = new KeyedQueue();

  constructor(
    private readonly engine: QueryEngine,
    private readonly model: BuiltModel,
  ) {}

  async create(key: string, data: unknown, options?: unknown): Promise<Fields> {
    const { engine, model } = this;
    assertKey(key);
    const value = await model.prepare(data);
    const item = model.toItem(key, await model.draft(value));
    try {
      await engine.create(...toWriteArguments(model.name, item, options));
    } catch (error) {
      throw hasCode(error, "ENGINE_DOCUMENT_ALREADY_EXISTS")
        ? new DocumentAlreadyExistsError(model.name, key)
        : error;
    }
    return value;
  }

  async update(key: string, patch: unknown, options?: unknown): Promise<Fields> {
    assertKey(key);
    if (typeof patch !== "function") assertPatch(patch);
    // The caller may reuse its object for the next call before this one has read it.
    const held = isPlainObject(patch) ? { ...patch } : patch;
    const value = await retryConflicts(this.#losers, key, () => this.#tryUpdate(key, held, options));
    if (value === CONFLICT) throw new ConcurrentWriteError(this.model.name, key);
    return value;
  }

  async delete(key: string, options?: unknown): Promise<void> {
    assertKey(key);
    await this.engine.delete(this.model.name, key, options);
  }

  async batchSet(items: readonly BatchSetInputItem<unknown>[], options?: unknown): Promise<Fields[]> {
    const { engine, model } = this;
    const given: unknown = items;
    if (!Array.isArray(given) || !given.every((item) => typeof item === "object" && item !== null)) {
      throw new InvalidArgumentError("batchSet takes an array of { key, data }.");
    }
    assertKeys(items.map(({ key }) => key));
    // The caller may empty its array as soon as it has handed it over.
    const prepared = await mapConcurrently([...items], STEP_CONCURRENCY, async ({ key, data }) => {
      try {
        const value = await model.prepare(data);
        return { value, item: model.toItem(key, await model.draft(value)) };
      } catch (error) {
        throw withNote(error, `(Document ${quote(key)}; nothing was written.)`);
      }
    });
    const distinct = [...new Map(prepared.map((each) => [each.item.key, each])).values()];
    if (model.adoption?.unknownFields === "keep")
      await replaceKeepingUnknown(engine, model, distinct, options);
    else
      await engine.batchSet(
        model.name,
        distinct.map(({ item }) => item),
        options,
      );
    return prepared.map(({ value }) => value);
  }

  async batchDelete(keys: readonly string[], options?: unknown): Promise<void> {
    assertKeys(keys);
    await this.engine.batchDelete(this.model.name, [...new Set(keys)], options);
  }

  async #tryUpdate(key: string, patch: unknown, options: unknown): Promise<Fields | typeof CONFLICT> {
    const { engine, model } = this;
    const current = await this.#fetch(key, options);
    if (!current) throw new DocumentNotFoundError(model.name, key);
    const projection = await model.project(current.doc);
    const value = await this.#merge(key, projection, patch);
    const item = {
      ...model.toItem(key, await model.draft(value, projection.origin)),
      expectedWriteToken: current.writeToken,
    };
    try {
      await engine.update(...toWriteArguments(model.name, item, options));
      return value;
    } catch (error) {
      if (hasCode(error, "CONCURRENT_WRITE")) return CONFLICT;
      throw hasCode(error, "ENGINE_DOCUMENT_NOT_FOUND") ? new DocumentNotFoundError(model.name, key) : error;
    }
  }

  async #fetch(key: string, options: unknown): Promise<KeyedDocument | null> {
    const { engine, model } = this;
    if (engine.getWithToken) return engine.getWithToken(model.name, key, options);
    const doc = await engine.get(model.name, key, options);
    return doc === null || doc === undefined ? null : { key, doc };
  }

  async #merge(key: string, projection: Projection, patch: unknown): Promise<Fields> {
    const current = projection.ok ? projection.value : projection.upgraded;
    if (isPlainObject(current)) {
      const changes: unknown =
        typeof patch === "function" ? await (patch as (current: Fields) => unknown)(current) : patch;
      assertPatch(changes);
      return this.model.prepare({ ...current, ...changes });
    }

    const { reason, error } = projection as Extract<typeof projection, { ok: false }>;
    // Either may be the work of newer code, which this code must not replace.
    if (reason === "ahead_of_latest" || reason === "version_compare_error") throw error;
    // Merging onto data that has missed a step would hide that it has.
    const remedy = `Document ${quote(key)} cannot be upgraded (${reason}), so the patch must be a whole valid document.`;
    try {
      if (typeof patch === "function") throw error;
      return await this.model.prepare(patch);
    } catch (refusal) {
      throw withNote(refusal, remedy);
    }
  }
}

function assertPatch(patch: unknown): asserts patch is Fields {
  if (isPlainObject(patch)) return;
  throw new InvalidArgumentError(
    `A patch is a plain object of the fields to change, or a function that returns one, not ${describeValue(patch)}.`,
  );
}
