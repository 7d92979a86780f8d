import { checkComplete } from "../backfill/completeness.js";
import { countByStamp, findRemainder } from "../backfill/counts.js";
import { DefaultMigrator } from "../backfill/default-migrator.js";
import { migrateAll, withRemainders } from "../backfill/migrate-all.js";
import { preview } from "../backfill/preview.js";
import { modelsOf, targetOf } from "../backfill/run.js";
import { resolveSettings } from "../backfill/settings.js";
import type {
  MigrationContext,
  MigrationContexts,
  MigrationResult,
  MigrationRunOptions,
  MigrationScope,
  Migrator,
} from "../backfill/types.js";
import { verify } from "../backfill/verification.js";
import { findWarnings } from "../backfill/warnings.js";
import type { QueryEngine } from "../engines/contract.js";
import { InvalidArgumentError, MissingMigratorError } from "../errors.js";
import type { BuiltModel, Direction } from "../model/built-model.js";
import { assertKnownKeys } from "../support/options.js";
import { assertCanGoDown, toContexts } from "./contexts.js";
import type { Scope } from "./internals.js";
import { assertOwnVersions, verifyOwnVersions } from "./shared-versions.js";
import type { MigrationMethods } from "./types.js";

/** Binds the migrator to some of a store's models. */
export function createScope(
  engine: QueryEngine,
  findMigrator: () => Migrator | undefined,
  scope: MigrationScope,
  models: readonly BuiltModel[],
  knownModels: ReadonlySet<string>,
  allModels: readonly BuiltModel[],
): Scope {
  const surroundings = { knownModels, isWholeStore: scope.scope === "store" };
  const contextsFor = (direction?: Direction): MigrationContexts => toContexts(engine, models, direction);
  const contextsToRun = (direction?: Direction): MigrationContexts => {
    const contexts = contextsFor(direction);
    if (direction?.down) assertCanGoDown(models);
    return contexts;
  };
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
  const addUp = async (
    down: boolean | undefined,
    count: (context: MigrationContext) => Promise<number>,
  ): Promise<number> => {
    const contexts = contextsToRun({ down });
    await checkComplete(engine, modelsOf(scope));
    let total = 0;
    for (const context of contexts.values()) total += await count(context);
    return total;
  };
  /** A table that cannot be adopted is refused before a run has written anything. */
  const contextsToWrite = async (direction?: Direction): Promise<MigrationContexts> => {
    const contexts = contextsToRun(direction);
    assertOwnVersions(models, allModels);
    for (const { adoption } of models) if (adoption) await adoption.checkWritable?.();
    return contexts;
  };
  const contextsToOpen = async (options?: MigrationRunOptions): Promise<MigrationContexts> => {
    // A wrong option is refused before the database is asked anything.
    if (findMigrator() instanceof DefaultMigrator) resolveSettings(options);
    const contexts = await contextsToWrite(options);
    await checkComplete(engine, modelsOf(scope));
    return contexts;
  };
  const openRun: Scope["openRun"] = async (options) =>
    migrator("getOrCreateRun").getOrCreateRun(scope, await contextsToOpen(options), options);

  const methods: MigrationMethods<MigrationResult | MigrationResult[]> = {
    getOrCreateMigration: async (options) => (await openRun(options)).progress,
    migrateNextPage: async (options) =>
      migrator("migrateNextPage").migrateNextPage(scope, await contextsToWrite(options), options),
    async migrateAll(options) {
      const found = migrator("migrateNextPage");
      const contexts = await contextsToOpen(options);
      const done = await migrateAll(found, scope, contexts, options);
      // Another migrator may mean something else by outdated.
      const results = found instanceof DefaultMigrator ? await withRemainders(engine, contexts, done) : done;
      return scope.scope === "model" ? (results[0] as MigrationResult) : results;
    },
    getMigrationProgress: async (options) => migrator("getProgress").getProgress(scope, options),
    async verifyMigration(options = {}) {
      assertKnownKeys(
        options,
        ["deep", "down", "maxNamed", "acceptSteps"],
        "option of verifyMigration",
        InvalidArgumentError,
      );
      await verifyOwnVersions(engine, models, allModels);
      return verify(engine, [...contextsFor(options).values()], options, surroundings);
    },
    async previewMigration(options = {}) {
      assertKnownKeys(
        options,
        ["limit", "onProgress", "down", "allowLoss"],
        "option of previewMigration",
        InvalidArgumentError,
      );
      if (!["undefined", "function"].includes(typeof options.onProgress))
        throw new InvalidArgumentError("The option onProgress of previewMigration must be a function.");
      return preview(engine, contextsToRun(options).values(), options);
    },
    getMigrationFailures: async (options) =>
      migrator("getFailures").getFailures(scope, contextsFor(), options),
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
    assertDirection: (direction) => void contextsToRun(direction),
    estimateOutdated: async (down) =>
      engine.migration.countByVersion ? addUp(down, (context) => countByStamp(engine, context)) : null,
    countOutdated: (down) => addUp(down, async (context) => (await findRemainder(engine, context)).count),
    warnings: () => findWarnings(engine, [...contextsFor().values()], surroundings),
  };
}
