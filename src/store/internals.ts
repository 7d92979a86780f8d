import type { Target } from "../backfill/run.js";
import type {
  MigrationHistoryEntry,
  MigrationResult,
  MigrationRunOptions,
  OpenedRun,
} from "../backfill/types.js";
import type { MigrationWarning } from "../backfill/warnings.js";
import type { MigrationCriteria, QueryEngine } from "../engines/contract.js";
import type { AnyStore, MigrationMethods } from "./types.js";

/** Registered globally, because a config may load another copy of the package than the CLI does. */
export const INTERNALS = Symbol.for("stopover.store.v1");

/** A model or the whole store, with what the activities need beyond the public methods. */
export interface Scope {
  methods: MigrationMethods<MigrationResult | MigrationResult[]>;
  target: Record<string, Target>;
  /** Whether the migrator knows ranges, run ids and cancelling. A custom one is driven by one loop. */
  hasDefaultMigrator: boolean;
  openRun(options?: MigrationRunOptions): Promise<OpenedRun>;
  cancelRun(runId?: string): Promise<MigrationHistoryEntry | null>;
  /** Throws `InvalidArgumentError` if these models cannot be run that way. */
  assertDirection(direction: Pick<MigrationRunOptions, "down" | "allowLoss">): void;
  /** `null` if the engine could only tell by reading every outdated document. */
  estimateOutdated(down?: boolean): Promise<number | null>;
  countOutdated(down?: boolean): Promise<number>;
  /** Those of a verification, without its counts. */
  warnings(): Promise<MigrationWarning[]>;
}

export interface StoreInternals {
  engine: QueryEngine;
  /** By model. */
  criteria: ReadonlyMap<string, MigrationCriteria>;
  /** In name order. */
  models: readonly string[];
  /** The whole store, or one model. Throws `InvalidArgumentError` for an unknown one. */
  scope(model?: string): Scope;
}

export function isStore(value: unknown): value is AnyStore {
  return typeof value === "object" && value !== null && INTERNALS in value;
}

export function internalsOf(store: AnyStore): StoreInternals {
  return (store as AnyStore & { [INTERNALS]: StoreInternals })[INTERNALS];
}
