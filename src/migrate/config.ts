import type { AnyStore } from "../store/types.js";
import type { MigrationStrategy } from "./strategy.js";

// eslint-disable-next-line @typescript-eslint/no-invalid-void-type -- a throttle may have no return statement
type ReasonToWait = string | undefined | null | void;

/** Asked between pages. Returns a reason to wait, or nothing to go on. */
export type Throttle = () => ReasonToWait | Promise<ReasonToWait>;

/** Where the workflow runs. With no address here or in Temporal's standard settings, the CLI embeds a server. */
export interface TemporalConfig {
  /** `host:port`. Default: `TEMPORAL_ADDRESS`, or the Temporal profile's. */
  address?: string | undefined;
  /** Default: `TEMPORAL_NAMESPACE`, the Temporal profile's, or `"default"`. */
  namespace?: string | undefined;
  /** Default: `stopover-<name>`. */
  taskQueue?: string | undefined;
}

/** Defaults for every backfill. */
export interface BackfillConfig {
  /** Pages worked on side by side, 1 to 64. */
  concurrency?: number | undefined;
  /** A fixed number of documents a page, 1 to 100,000. By default it adapts. */
  pageSize?: number | undefined;
  /** An upper bound on the rate. */
  maxDocsPerSecond?: number | undefined;
  /** The backfill fails once more documents than this have failed. */
  maxSkipped?: number | undefined;
  /** A lease not renewed for this long can be taken over. */
  lockTtlMs?: number | undefined;
  /** Asked between pages. Returns a reason to wait, or nothing to go on. */
  throttle?: Throttle | undefined;
}

/** The default export of `migrate.config.ts`. Either `store` or `strategy` is enough. */
export interface Config<TStore extends AnyStore = AnyStore> {
  /** Keeps applications apart on one Temporal namespace. Default: `"default"`. */
  name?: string | undefined;
  /** The application's own store, or a function that makes it, which is called once. */
  store?: TStore | (() => TStore | Promise<TStore>) | undefined;
  /** Runs and records migration files. Default: a ledger in the store's engine. */
  strategy?: MigrationStrategy | undefined;
  /** The folder of migration files, relative to the config file. Default: `"migrations"`. */
  migrations_dir?: string | undefined;
  /** The extensions to read; `new` writes the first. Default: every script extension and `.sql`. */
  migrations_extensions?: string[] | undefined;
  temporal?: TemporalConfig | undefined;
  backfill?: BackfillConfig | undefined;
}

/** The key of the file that a resolved config came from, if any. It survives being resolved again. */
export const CONFIG_FILE = Symbol.for("stopover.configFile");

/** A config that has been validated and given its defaults. */
export interface ResolvedConfig extends Config {
  name: string;
  strategy: MigrationStrategy;
  /** An absolute path. */
  migrations_dir: string;
  /** In lower case, each with its dot. */
  migrations_extensions: string[];
  temporal: TemporalConfig & { taskQueue: string };
  backfill: BackfillConfig;
  [CONFIG_FILE]?: string;
}

/** Gives a config its type. It is validated when it is used. */
export function defineConfig<TStore extends AnyStore = AnyStore>(config: Config<TStore>): Config<TStore> {
  return config;
}
