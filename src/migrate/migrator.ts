import { InvalidArgumentError } from "../errors.js";
import { assertKnownKeys } from "../support/options.js";
import { describeValue } from "../support/text.js";
import type { Config, ResolvedConfig } from "./config.js";
import { FileRunner, type RunOptions } from "./file-runner.js";
import { createFile } from "./files/create.js";
import { compareNames } from "./files/names.js";
import type { DownSelection } from "./plan.js";
import { baseline, type Resolution, resolve } from "./repair.js";
import { resolveConfig } from "./resolve-config.js";
import { builtInOf } from "./strategies/built-in.js";
import type { MigrationStrategy } from "./strategy.js";
import { driftOf, highestApplied, isInFlight, latestNameOf, pendingNames, survey } from "./survey.js";

/** Options of `latest` and `up`. */
export interface UpOptions extends RunOptions {
  /** Also apply the files that sort before an applied one. */
  allowOutOfOrder?: boolean | undefined;
}

/** How one migration stands. `edited` and `removed` ones are applied; an `out_of_order` one is pending. */
export interface MigrationFileStatus {
  name: string;
  state: "applied" | "edited" | "removed" | "running" | "interrupted" | "pending" | "out_of_order";
  /** When the ledger last recorded something of it, in epoch milliseconds. */
  changedAt: number | null;
  /** Why its last attempt failed. */
  error: string | null;
}

type Rule = [expected: string, accepts: (value: unknown) => boolean];

const FLAG: Rule = ["true or false", (value) => typeof value === "boolean"];
const OPTION_RULES: Record<keyof UpOptions, Rule> = {
  dryRun: FLAG,
  allowOutOfOrder: FLAG,
  signal: ["an AbortSignal", (value) => value instanceof AbortSignal],
  log: ["a function", (value) => typeof value === "function"],
};
const RUN_OPTIONS = ["dryRun", "signal", "log"] as const;

const ready = new WeakSet<MigrationStrategy>();

/** Whether a migrator in this process has set the strategy up, and has not closed it. */
export function isSetUp(strategy: MigrationStrategy): boolean {
  return ready.has(strategy);
}

/**
 * Applies and reverts migration files. A `name` may leave out the timestamp if the rest is unique. The methods
 * that run files resolve to their names, in the order run.
 *
 * @example
 * const migrator = new Migrator(config);
 * await migrator.init();
 * await migrator.latest();
 * await migrator.destroy();
 */
export class Migrator {
  /** The config with its defaults, as the strategy gets it. */
  readonly config: ResolvedConfig;
  #ready: Promise<unknown> | undefined;

  constructor(config: Config) {
    this.config = resolveConfig(config);
  }

  /** Sets the strategy up, once. The methods that need it call it themselves. */
  async init(): Promise<void> {
    const setUp = async (): Promise<unknown> => this.config.strategy.setup?.(this.config);
    await (this.#ready ??= setUp().catch((error: unknown) => {
      this.#ready = undefined;
      throw error;
    }));
    ready.add(this.config.strategy);
  }

  /** Closes the strategy. */
  async destroy(): Promise<void> {
    this.#ready = undefined;
    ready.delete(this.config.strategy);
    await this.config.strategy.destroy?.(this.config);
  }

  /** Writes a new file and resolves to its path. It overwrites nothing, and needs no database. */
  create(name: string): Promise<string> {
    return createFile(this.config, name);
  }

  /** Applies all pending files. */
  latest(options: UpOptions = {}): Promise<string[]> {
    return this.up(undefined, options);
  }

  /** Applies the pending files up to and including `name`. */
  async up(name?: string, options: UpOptions = {}): Promise<string[]> {
    const runner = await this.#runner(options, [...RUN_OPTIONS, "allowOutOfOrder"]);
    const applied = await runner.up({ upTo: name, allowOutOfOrder: options.allowOutOfOrder });
    return applied.map((file) => file.name);
  }

  /** Reverts down to and including `name`, the last applied first. */
  down(name: string, options: RunOptions = {}): Promise<string[]> {
    return this.#revert({ downTo: name }, options);
  }

  /** Reverts the last applied file, if there is one. */
  rollback(options: RunOptions = {}): Promise<string[]> {
    return this.#revert("last", options);
  }

  /** Reverts every applied file. */
  revertAll(options: RunOptions = {}): Promise<string[]> {
    return this.#revert("all", options);
  }

  /** The last applied name. */
  async getCurrent(): Promise<string | null> {
    await this.init();
    return (await latestNameOf(this.config)) ?? null;
  }

  /** The names that have yet to be applied, in order. */
  async getPendingMigrations(): Promise<string[]> {
    await this.init();
    return pendingNames(this.config);
  }

  /** Every migration: first those that have run, in that order. It loads no file and waits for no lease. */
  async status(): Promise<MigrationFileStatus[]> {
    await this.init();
    const ledger = await builtInOf(this.config.strategy)?.ledger(this.config);
    // Asked before and after, so that a file which starts or ends meanwhile is not taken for an interrupted one.
    const wasLeased = await ledger?.isLeased();
    const migrations = await survey(this.config, ledger);
    const isLeased = wasLeased === true || (await ledger?.isLeased());
    const highest = highestApplied(migrations) ?? "";
    return migrations.map((migration) => {
      const { name, entry } = migration;
      let state: MigrationFileStatus["state"] = driftOf(migration) ?? "applied";
      if (isInFlight(migration)) state = isLeased ? "running" : "interrupted";
      if (migration.state === "pending") state = compareNames(name, highest) < 0 ? "out_of_order" : "pending";
      return { name, state, changedAt: entry?.changedAt ?? null, error: entry?.error ?? null };
    });
  }

  /** Settles an edited, removed or interrupted file without running it, and resolves to its full name. */
  async resolve(
    name: string,
    resolution: Resolution,
    options: Omit<RunOptions, "dryRun"> = {},
  ): Promise<string> {
    const runner = await this.#runner(options, ["signal", "log"]);
    return runner.exclusively((migrations, ledger) => resolve(migrations, ledger, name, resolution));
  }

  /** Records the pending files up to and including `name` as applied, without running them. */
  async baseline(name: string, options: Omit<RunOptions, "dryRun"> = {}): Promise<string[]> {
    const runner = await this.#runner(options, ["signal", "log"]);
    return runner.exclusively((migrations, ledger) => baseline(migrations, ledger, name));
  }

  async #revert(selection: DownSelection, options: RunOptions): Promise<string[]> {
    const runner = await this.#runner(options, RUN_OPTIONS);
    return (await runner.down(selection)).map(({ name }) => name);
  }

  async #runner(options: UpOptions, known: readonly (keyof UpOptions)[]): Promise<FileRunner> {
    // A mistyped dryRun would run the files.
    assertKnownKeys(options, known, "option", InvalidArgumentError);
    for (const name of known) {
      const [expected, accepts] = OPTION_RULES[name];
      if (options[name] === undefined || accepts(options[name])) continue;
      throw new InvalidArgumentError(`${name} must be ${expected}, not ${describeValue(options[name])}.`);
    }
    await this.init();
    return new FileRunner(this.config, options);
  }
}
