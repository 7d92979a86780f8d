import { ConfigError } from "../../errors.js";
import { assertKnownKeys } from "../../support/options.js";
import { exceedsBytes } from "../../support/utf8.js";
import { isPlainObject } from "../../support/values.js";
import type { KnexInstance } from "../scripts/knex.js";
import type { LockOptions } from "../sessions/lock-waits.js";

export const DEFAULT_TTL_MS = 15_000;
export const DEFAULT_LEDGER = "stopover_migration_files";
const DAY_MS = 86_400_000;
const LOWEST_MS = { lockTtlMs: 100, lockTimeoutMs: 0, lockRetryMs: 0 };

/** Options of every built-in strategy. */
export interface LedgerOptions {
  /** How long a process that died keeps the lease. Default 15,000. */
  lockTtlMs?: number;
}

/** Options of the strategies that run `.sql` files. */
export interface SqlStrategyOptions extends LedgerOptions, LockOptions {
  /** Default `stopover_migration_files`. The lease is in a table of this name with `_lease` added. */
  table?: string;
  /** For files with `up(knex)`. They get it with its settings, on the strategy's connection and not on its own. */
  knex?: KnexInstance;
  /**
   * The values of `${name}` in `.sql` files. `false` leaves such text as it is, which is the default except in a
   * folder of Flyway's.
   */
  placeholders?: Readonly<Record<string, string>> | false;
}

export function checkOptions(strategy: string, options: LedgerOptions & LockOptions, known: string[]): void {
  assertKnownKeys(options, [...known, "lockTtlMs"], `option of ${strategy}`, ConfigError);
  for (const [name, lowest] of Object.entries(LOWEST_MS)) {
    const value = options[name as keyof typeof LOWEST_MS];
    if (value === undefined || (Number.isInteger(value) && value >= lowest && value <= DAY_MS)) continue;
    throw new ConfigError(
      `The option ${name} of ${strategy} must be a whole number from ${lowest} to 86,400,000.`,
    );
  }
}

export function checkSqlOptions(strategy: string, options: SqlStrategyOptions, known: string[]): void {
  checkOptions(strategy, options, [
    ...known,
    "table",
    "knex",
    "placeholders",
    "lockTimeoutMs",
    "lockRetryMs",
  ]);
  const { placeholders = false } = options as { placeholders?: unknown };
  if (placeholders === false) return;
  const unfit =
    isPlainObject(placeholders) &&
    Object.entries(placeholders).find(([, value]) => typeof value !== "string");
  if (unfit === undefined) return;
  throw new ConfigError(
    `The option placeholders of ${strategy} must be false or an object of strings${unfit ? `, and ${JSON.stringify(unfit[0])} is no string` : ""}.`,
  );
}

/** Postgres cuts a long name short without an error. */
export function checkName(strategy: string, option: string, name: unknown, maxBytes: number): void {
  if (typeof name === "string" && /^[^\0]+$/.test(name) && !exceedsBytes(name, maxBytes)) return;
  throw new ConfigError(`The option ${option} of ${strategy} must be a name of 1 to ${maxBytes} bytes.`);
}
