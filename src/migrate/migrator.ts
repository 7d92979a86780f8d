import { InvalidArgumentError } from "../errors.js";
import { assertKnownKeys } from "../support/options.js";
import { describeValue } from "../support/text.js";
import type { Config, ResolvedConfig } from "./config.js";
import { FileRunner, type RunOptions } from "./file-runner.js";
import { createFiles } from "./files/create.js";
import type { DownSelection, PlannedFile } from "./plan.js";
import { baseline, type Resolution, resolve } from "./repair.js";
import { resolveConfig } from "./resolve-config.js";
import { builtInOf } from "./strategies/built-in.js";
import type { MigrationStrategy } from "./strategy.js";
import { driftOf, isInFlight, latestNameOf, overtakerIn, pendingNames, survey } from "./survey.js";
import { baselineFrom, type Takeover } from "./takeover/baseline-from.js";
import { standingWarnings } from "./warnings.js";

/** Options of `latest` and `up`. */
export interface UpOptions extends RunOptions {
  /** Also apply the files that sort before an applied one. */
  allowOutOfOrder?: boolean | undefined;
}

/** Options of `baselineFrom`. */
export interface TakeoverOptions extends Omit<RunOptions, "warn"> {
  /** The other tool's table or collection, if it is not the usual one. It may start with a schema and a dot. */
  table?: string | undefined;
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

type AnyOptions = UpOptions & TakeoverOptions;
type Rule = [expected: string, accepts: (value: unknown) => boolean];

const FLAG: Rule = ["true or false", (value) => typeof value === "boolean"];
const FUNCTION: Rule = ["a function", (value) => typeof value === "function"];
const OPTION_RULES: Record<keyof AnyOptions, Rule> = {
  dryRun: FLAG,
  allowOutOfOrder: FLAG,
  signal: ["an AbortSignal", (value) => value instanceof AbortSignal],
  log: FUNCTION,
  warn: FUNCTION,
  table: ["a name", (value) => typeof value === "string" && /^[^\0]+$/.test(value)],
};
const RUN_OPTIONS = ["dryRun", "signal", "log", "warn"] as const;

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

  /**
   * Writes a new file as the folder's others are, with a down file if they have one, and resolves to its path. It
   * overwrites nothing, and needs no database.
   */
  async create(name: string): Promise<string> {
    return (await createFiles(this.config, name))[0];
  }

  /** Applies all pending files. */
  latest(options: UpOptions = {}): Promise<string[]> {
    return this.up(undefined, options);
  }

  /** Applies the pending files up to and including `name`. */
  async up(name?: string, options: UpOptions = {}): Promise<string[]> {
    const runner = await this.#runner(options, [...RUN_OPTIONS, "allowOutOfOrder"]);
    return namesOf(await runner.up({ upTo: name, allowOutOfOrder: options.allowOutOfOrder }));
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
    const { migrations } = await survey(this.config, ledger);
    const isLeased = wasLeased === true || (await ledger?.isLeased());
    const overtakerOf = overtakerIn(migrations);
    return migrations.map((migration) => {
      const { name, entry } = migration;
      let state: MigrationFileStatus["state"] = driftOf(migration) ?? "applied";
      if (isInFlight(migration)) state = isLeased ? "running" : "interrupted";
      if (migration.state === "pending") state = overtakerOf(migration) ? "out_of_order" : "pending";
      return { name, state, changedAt: entry?.changedAt ?? null, error: entry?.error ?? null };
    });
  }

  /** What a person should know of the folder: files that are not run, and down code that release 0.1.0 ran. */
  async warnings(): Promise<string[]> {
    await this.init();
    return standingWarnings(
      await survey(this.config, await builtInOf(this.config.strategy)?.ledger(this.config)),
    );
  }

  /** Settles an edited, removed or interrupted file without running it, and resolves to its full name. */
  async resolve(
    name: string,
    resolution: Resolution,
    options: Omit<RunOptions, "dryRun" | "warn"> = {},
  ): Promise<string> {
    const runner = await this.#runner(options, ["signal", "log"]);
    return runner.exclusively(({ migrations }, ledger) => resolve(migrations, ledger, name, resolution));
  }

  /** Records the pending files up to and including `name` as applied, without running them. */
  async baseline(name: string, options: Omit<RunOptions, "warn"> = {}): Promise<string[]> {
    const runner = await this.#runner(options, ["dryRun", "signal", "log"]);
    return runner.exclusively(({ migrations }, ledger) =>
      baseline(migrations, ledger, name, options.dryRun === true),
    );
  }

  /**
   * Records as applied what another tool's ledger lists, and changes nothing of that tool's. `tool` is `flyway`,
   * `golang-migrate`, `dbmate`, `goose`, `prisma`, `drizzle`, `knex` or `migrate-mongo`.
   */
  async baselineFrom(tool: string, options: TakeoverOptions = {}): Promise<Takeover> {
    const runner = await this.#runner(options, ["dryRun", "signal", "log", "table"]);
    return runner.exclusively((found, ledger) =>
      baselineFrom(this.config, found, ledger, { ...options, tool }),
    );
  }

  async #revert(selection: DownSelection, options: RunOptions): Promise<string[]> {
    const runner = await this.#runner(options, RUN_OPTIONS);
    return namesOf(await runner.down(selection));
  }

  async #runner(options: AnyOptions, known: readonly (keyof AnyOptions)[]): Promise<FileRunner> {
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

/** A callback is not applied. */
function namesOf(planned: PlannedFile[]): string[] {
  return planned.filter(({ file }) => file.role !== "callback").map(({ name }) => name);
}
