import { hasCode, UnavailableError } from "../src/errors.js";
import { openStore } from "../src/migrate/open-store.js";
import { internalsOf, type Scope, type StoreInternals } from "../src/store/internals.js";
import { sleep } from "../src/support/async.js";
import type { CommandContext } from "./command.js";
import type { LoadedConfig } from "./load-config.js";

/** Most clients wait for a silent host for minutes, or for good. */
const DATABASE_TIMEOUT_MS = 10_000;
const TICK_MS = 100;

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

/** Time in which this process was busy, or got no CPU, is not held against the database. */
async function waitInTicks(ms: number, signal: AbortSignal): Promise<void> {
  for (let waited = 0; waited < ms && !signal.aborted; waited += TICK_MS) await sleep(TICK_MS, signal);
}

export async function promptly<T>(work: Promise<T>, problem: string): Promise<T> {
  const timer = new AbortController();
  const timeout = waitInTicks(DATABASE_TIMEOUT_MS, timer.signal).then(() => {
    throw new UnavailableError(
      `${problem} within ${DATABASE_TIMEOUT_MS / 1000} s. Check that the database is running, its address, and any firewall on the way.`,
    );
  });
  try {
    return await Promise.race([work, timeout]);
  } finally {
    timer.abort();
  }
}
