import type { Config, ResolvedConfig } from "./config.js";

/** What every file gets, whatever the strategy. */
export interface FileRun {
  /** Asks the file to end early: on Ctrl-C, on a worker's shutdown, or when the lease is lost. */
  signal: AbortSignal;
  /** Like `console.log`, to stderr or the worker's log. */
  log: (...values: unknown[]) => void;
}

/**
 * The argument of a file's `up` and `down`. With the type of the config, `store` has its models.
 *
 * @example
 * export async function up({ store }: MigrationContext<typeof config>) {}
 */
export interface MigrationContext<TConfig extends Config = Config> extends FileRun {
  /** `undefined` at run time if the config has none. */
  store: TConfig extends Config<infer TStore> ? TStore : never;
}

type Awaitable<T> = T | PromiseLike<T>;

/** Runs migration files and remembers which have run. A `name` is a file's name without its extension. */
export interface MigrationStrategy {
  setup?(config: ResolvedConfig): Awaitable<unknown>;
  destroy?(config: ResolvedConfig): Awaitable<unknown>;
  /** The content of a new file. */
  createMigrationFile(config: ResolvedConfig, name: string): Awaitable<string>;
  /** The name of a new file, with or without an extension. Default: a timestamp, then `name`. */
  getMigrationFileName?(config: ResolvedConfig, name: string): Awaitable<string>;
  /** Applies a file and records that. `path` is absolute, and `import(path)` works for TypeScript too. */
  up(config: ResolvedConfig, name: string, path: string, run?: FileRun): Awaitable<unknown>;
  /** Reverts a file and records that. */
  down(config: ResolvedConfig, name: string, path: string, run?: FileRun): Awaitable<unknown>;
  /** Called before a file runs, with its name as `id`. */
  lock(config: ResolvedConfig, id: string): Awaitable<unknown>;
  /** Called after a file has run, whatever the outcome. */
  unlock(config: ResolvedConfig, id: string): Awaitable<unknown>;
  /** A file whose lock is held is an error. */
  isLocked(config: ResolvedConfig, id: string): Awaitable<boolean>;
  /** The last applied name. The files that sort after it are pending. */
  getLatestMigrationName(config: ResolvedConfig): Awaitable<string | null | undefined>;
}

export const REQUIRED_METHODS = [
  "createMigrationFile",
  "up",
  "down",
  "lock",
  "unlock",
  "isLocked",
  "getLatestMigrationName",
] as const;
