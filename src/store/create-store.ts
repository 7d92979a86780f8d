import { DefaultMigrator } from "../backfill/default-migrator.js";
import type { Migrator } from "../backfill/types.js";
import type { QueryEngine } from "../engines/contract.js";
import { ConfigError, InvalidArgumentError } from "../errors.js";
import { RESERVED_PREFIX } from "../limits.js";
import type { BuiltModel } from "../model/built-model.js";
import type { Model } from "../model/types.js";
import { ownField } from "../support/collections.js";
import { assertKnownKeys, suggest } from "../support/options.js";
import { describeValue, quote } from "../support/text.js";
import { compareUtf8 } from "../support/utf8.js";
import type { Fields } from "../support/values.js";
import { INTERNALS, type Scope, type StoreInternals } from "./internals.js";
import { Reader } from "./reader.js";
import { createScope } from "./scope.js";
import type { BoundModel, CreateStoreOptions, Store } from "./types.js";
import { Writer } from "./writer.js";

/** Beside the store's methods: `then` would make a store look like a promise, and `__proto__` is no plain field. */
const RESERVED_NAMES = ["getMigrationStatus", "then", "__proto__"];

/**
 * Binds models to an engine. It does no I/O: the engine sets itself up on first use.
 *
 * @example
 * const store = createStore(postgresEngine({ client: pool }), [User]);
 * await store.user.create("ada", { name: "Ada", role: "admin" });
 */
export function createStore<const TModels extends readonly Model[], TOptions = unknown>(
  engine: QueryEngine<TOptions>,
  models: TModels,
  options: CreateStoreOptions = {},
): Store<TModels, TOptions> {
  const anyEngine = checkedEngine(engine);
  const built = checkedModels(anyEngine, models);
  const findMigrator = migratorOf(anyEngine, options);
  const names = built.map(({ name }) => name);
  const known = withKnownModels(anyEngine, names);
  const whole = createScope(anyEngine, findMigrator, { scope: "store", models: names }, built, known, built);
  const store: Fields = { ...whole.methods };
  const scopes = new Map<string, Scope>();

  for (const model of built) {
    const { name } = model;
    if (scopes.has(name))
      throw new ConfigError(`Duplicate model name ${quote(name)}. Give each model its own.`);
    if (Object.hasOwn(store, name) || RESERVED_NAMES.includes(name) || name.startsWith(RESERVED_PREFIX)) {
      throw new ConfigError(`The model name ${quote(name)} is reserved. Choose another.`);
    }
    const scope = createScope(
      anyEngine,
      findMigrator,
      { scope: "model", model: name },
      [model],
      known,
      built,
    );
    scopes.set(name, scope);
    store[name] = bindModel(anyEngine, model, scope, options);
  }

  const internals: StoreInternals = {
    engine: anyEngine,
    criteria: new Map(built.map(({ name, criteria }) => [name, criteria])),
    models: names,
    scope(model) {
      const scope = model === undefined ? whole : scopes.get(model);
      if (scope) return scope;
      throw new InvalidArgumentError(
        `Unknown model ${describeValue(model)}. ${suggest(String(model), names)}`,
      );
    },
  };
  return Object.defineProperty(store, INTERNALS, { value: internals }) as Store<TModels, TOptions>;
}

/** By an engine's `adopted`, which a wrapper of the engine shares. */
const modelsByEngine = new WeakMap<object, Set<string>>();

/** Stores may share an engine, so an `adopt` entry that one has no model for may be another's. */
function withKnownModels(engine: QueryEngine, names: readonly string[]): ReadonlySet<string> {
  const identity = engine.adopted ?? engine;
  const known = modelsByEngine.get(identity) ?? new Set();
  for (const name of names) known.add(name);
  modelsByEngine.set(identity, known);
  return known;
}

function checkedEngine(engine: unknown): QueryEngine {
  if (typeof (engine as Partial<QueryEngine> | null | undefined)?.get === "function")
    return engine as QueryEngine;
  throw new ConfigError(
    `createStore takes an engine first, such as memoryEngine(), not ${describeValue(engine)}.`,
  );
}

/** In name order. */
function checkedModels(engine: QueryEngine, models: unknown): BuiltModel[] {
  const isBuilt = (model: unknown): model is BuiltModel =>
    typeof (model as Partial<BuiltModel> | null | undefined)?.toItem === "function";
  if (!Array.isArray(models) || !models.every(isBuilt)) {
    throw new ConfigError(
      "createStore takes an array of built models. End each model's declaration with .build().",
    );
  }
  for (const { name, uniqueIndex: unique } of engine.enforcesUniqueIndexes ? [] : models) {
    if (!unique) continue;
    throw new ConfigError(
      `The index ${quote(unique)} of model ${quote(name)} is unique, which this engine cannot enforce. Remove \`unique\`, or use an engine that can.`,
    );
  }
  const bound = models.map((model) => {
    const adoption = ownField(engine.adopted ?? {}, model.name);
    return adoption ? model.adopt(adoption) : model;
  });
  return bound.sort((a, b) => compareUtf8(a.name, b.name));
}

function migratorOf(engine: QueryEngine, options: CreateStoreOptions): () => Migrator | undefined {
  assertKnownKeys(
    options,
    ["migrationHooks", "migrator", "onUnreadableDocument"],
    "option of createStore",
    ConfigError,
  );
  if (!["undefined", "function"].includes(typeof options.onUnreadableDocument)) {
    throw new ConfigError("The option onUnreadableDocument of createStore must be a function.");
  }
  const { migrator, migrationHooks: hooks } = options;
  if (migrator && typeof (migrator as Partial<Migrator>).migrateNextPage !== "function") {
    throw new ConfigError(
      `The option migrator of createStore must be a migrator, such as new DefaultMigrator(engine), not ${describeValue(migrator)}.`,
    );
  }
  if (hooks && typeof hooks !== "object") {
    throw new ConfigError(
      `The option migrationHooks of createStore must be an object, as in { onDocumentSkipped }, not ${describeValue(hooks)}.`,
    );
  }
  if (migrator && hooks) {
    throw new ConfigError(
      "createStore cannot take both `migrator` and `migrationHooks`. Give the hooks to the migrator: new DefaultMigrator(engine, { hooks }).",
    );
  }
  // Either may be `false`, as in `migrationHooks: isVerbose && hooks`.
  const own = hooks ? new DefaultMigrator(engine, { hooks }) : migrator;
  return () => own || engine.migrator;
}

function bindModel(
  engine: QueryEngine,
  model: BuiltModel,
  { methods }: Scope,
  { onUnreadableDocument }: CreateStoreOptions,
): Omit<BoundModel<Fields>, "migrateAll"> {
  const reader = new Reader(engine, model, onUnreadableDocument);
  const writer = new Writer(engine, model);
  return {
    ...methods,
    create: (key, data, options) => writer.create(key, data, options),
    findByKey: (key, options) => reader.findByKey(key, options),
    update: (key, patch, options) => writer.update(key, patch, options),
    delete: (key, options) => writer.delete(key, options),
    query: (params, options) => reader.query(params, options),
    batchGet: async (keys, options) =>
      (await reader.batchGetOrdered(keys, options)).filter((value) => value !== null),
    batchGetOrdered: (keys, options) => reader.batchGetOrdered(keys, options),
    batchSet: (items, options) => writer.batchSet(items, options),
    batchDelete: (keys, options) => writer.batchDelete(keys, options),
    getMigrationStatus: async () => (await engine.migration.getStatus?.(model.name)) ?? null,
  };
}
