import { hasCode } from "../src/errors.js";
import { openStore } from "../src/migrate/open-store.js";
import { internalsOf, type Scope, type StoreInternals } from "../src/store/internals.js";
import { promptly } from "../src/support/timeout.js";
import type { CommandContext } from "./command.js";
import type { LoadedConfig } from "./load-config.js";

/** The user's config with its store, narrowed to the command's `[model]`. */
export interface Project extends LoadedConfig {
  store: StoreInternals;
  model: string | undefined;
  scope: Scope;
}

export async function openProject({
  args: [model],
  loadConfig,
}: Omit<CommandContext<object>, "options">): Promise<Project> {
  const loaded = await loadConfig();
  const store = internalsOf(
    await promptly(openStore(loaded.config), "The config's store function did not finish"),
  );
  return { ...loaded, store, model, scope: store.scope(model) };
}

/** For the commands that also serve a config with a strategy and no store. */
export async function openProjectIfAny(loaded: LoadedConfig): Promise<Project | undefined> {
  return loaded.config.store && openProject({ args: [], loadConfig: () => Promise.resolve(loaded) });
}

/** Fails promptly, with the remedy, if the database cannot be used. */
export async function reachDatabase({ scope }: Project): Promise<void> {
  await promptly(scope.methods.getMigrationProgress(), "The database did not answer").catch(
    unlessNoMigrator(null),
  );
}

/** Whether `failures` has anything to list. */
export function anyFailures({ scope }: Project): Promise<boolean> {
  return scope.methods
    .getMigrationFailures({ limit: 1 })
    .then(({ failures }) => failures.length > 0, unlessNoMigrator(false));
}

/** A store with a custom migrator, or none, may lack history and runs. */
export function unlessNoMigrator<T>(fallback: T): (error: unknown) => T {
  return (error) => {
    if (hasCode(error, "MISSING_MIGRATOR")) return fallback;
    throw error;
  };
}
