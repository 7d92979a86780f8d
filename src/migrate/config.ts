import type { AnyStore } from "../store/types.js";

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

/** The default export of `migrate.config.ts`. */
export interface Config {
  /** Keeps applications apart on one Temporal namespace. Default: `"default"`. */
  name?: string | undefined;
  /** The application's own store, or a function that makes it, which is called once. */
  store: AnyStore | (() => AnyStore | Promise<AnyStore>);
  temporal?: TemporalConfig | undefined;
  backfill?: BackfillConfig | undefined;
}

/** A config that has been validated and given its defaults. */
export interface ResolvedConfig extends Config {
  name: string;
  temporal: TemporalConfig & { taskQueue: string };
  backfill: BackfillConfig;
}

/** Gives a config its type. It is validated when it is used. */
export function defineConfig(config: Config): Config {
  return config;
}
