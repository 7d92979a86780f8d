import { skipReasonOf } from "../backfill/batch.js";
import { DefaultMigrator } from "../backfill/default-migrator.js";
import { migrateAll } from "../backfill/migrate-all.js";
import { preview } from "../backfill/preview.js";
import { targetOf } from "../backfill/run.js";
import type { MigrationContext, MigrationResult, MigrationScope, Migrator } from "../backfill/types.js";
import { countByWalking, countOutdated, verify } from "../backfill/verification.js";
import type { QueryEngine } from "../engines/contract.js";
import { InvalidArgumentError, MissingMigratorError } from "../errors.js";
import type { BuiltModel } from "../model/built-model.js";
import { assertKnownKeys } from "../support/options.js";
import type { Fields } from "../support/values.js";
import type { Scope } from "./internals.js";
import { persist } from "./persist.js";
import type { MigrationMethods } from "./types.js";

function toContext(engine: QueryEngine, model: BuiltModel): MigrationContext {
  return {
    collection: model.name,
    criteria: model.criteria,
    async project(doc) {
      const projection = await model.project(doc);
      if (!projection.ok) return { ok: false, reason: projection.reason, error: projection.error };
      try {
        const value = await model.confirmReadsBack(projection.upgraded, projection.value);
        return { ok: true, value, migrated: projection.migrated };
      } catch (error) {
        return { ok: false, reason: skipReasonOf(error), error };
      }
    },
    toBatchSetItem: (key, value) => model.toItem(key, value as Fields),
    persist: (items) => persist(engine, model.name, items),
  };
}

/** Binds the migrator to some of a store's models. */
export function createScope(
  engine: QueryEngine,
  findMigrator: () => Migrator | undefined,
  scope: MigrationScope,
  models: readonly BuiltModel[],
): Scope {
  const contexts = new Map(models.map((model) => [model.name, toContext(engine, model)]));
  const migrator = <TMethod extends keyof Migrator>(
    method: TMethod,
  ): Migrator & Required<Pick<Migrator, TMethod>> => {
    const found = findMigrator();
    if (!found) throw new MissingMigratorError();
    if (found[method]) return found as Migrator & Required<Pick<Migrator, TMethod>>;
    throw new MissingMigratorError(
      `This store's migrator has no method ${method}. Add it, or use DefaultMigrator.`,
    );
  };
  const addUp = async (count: (context: MigrationContext) => Promise<number>): Promise<number> => {
    let total = 0;
    for (const context of contexts.values()) total += await count(context);
    return total;
  };
  const openRun: Scope["openRun"] = async (options) =>
    migrator("getOrCreateRun").getOrCreateRun(scope, contexts, options);

  const methods: MigrationMethods<MigrationResult | MigrationResult[]> = {
    getOrCreateMigration: async (options) => (await openRun(options)).progress,
    migrateNextPage: async (options) => migrator("migrateNextPage").migrateNextPage(scope, contexts, options),
    async migrateAll(options) {
      const results = await migrateAll(migrator("migrateNextPage"), scope, contexts, options);
      return scope.scope === "model" ? (results[0] as MigrationResult) : results;
    },
    getMigrationProgress: async () => migrator("getProgress").getProgress(scope),
    async verifyMigration(options = {}) {
      assertKnownKeys(options, ["deep"], "option of verifyMigration", InvalidArgumentError);
      return verify(engine, contexts.values(), options);
    },
    async previewMigration(options = {}) {
      assertKnownKeys(options, ["limit", "onProgress"], "option of previewMigration", InvalidArgumentError);
      return preview(engine, contexts.values(), options);
    },
    getMigrationFailures: async (options) => migrator("getFailures").getFailures(scope, contexts, options),
    getMigrationHistory: async () => migrator("getHistory").getHistory(scope),
    cancelMigration: async () => migrator("cancelRun").cancelRun(scope),
  };

  return {
    methods,
    target: Object.fromEntries(models.map((model) => [model.name, targetOf(model)])),
    get hasDefaultMigrator() {
      return findMigrator() instanceof DefaultMigrator;
    },
    openRun,
    cancelRun: async (runId) => (await findMigrator()?.cancelRun?.(scope, { runId })) ?? null,
    estimateOutdated: async () =>
      engine.migration.countByVersion ? addUp((context) => countOutdated(engine, context)) : null,
    countOutdated: () => addUp((context) => countByWalking(engine, context)),
  };
}
