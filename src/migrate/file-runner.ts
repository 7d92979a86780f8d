import { format } from "node:util";
import { codeOf } from "../errors.js";
import { excerpt } from "../support/text.js";
import type { ResolvedConfig } from "./config.js";
import { type Direction, FileFailedError, FileLockedError, LedgerConflictError } from "./file-errors.js";
import type { Folder } from "./files/folder.js";
import { compareNames } from "./files/names.js";
import type { Ledger } from "./ledger/ledger.js";
import { type DownSelection, planDown, type PlannedFile, planUp, type UpSelection } from "./plan.js";
import { findUnmet, RequirementError } from "./requires.js";
import { builtInOf, type DetailedRun, RUN_DETAILS } from "./strategies/built-in.js";
import { isInFlight, latestNameOf, survey, type Survey } from "./survey.js";
import { heavyLockWarnings, standingWarnings } from "./warnings.js";

/** Options of the methods that run files. */
export interface RunOptions {
  /** Load and check the files, and resolve to their names without running them. */
  dryRun?: boolean | undefined;
  /** No file starts once it has aborted, and the one in hand gets it as its own `signal`. */
  signal?: AbortSignal | undefined;
  /** Gets progress and what files log. By default only the latter is written, to stderr. */
  log?: ((line: string) => void) | undefined;
  /** Gets the warnings: of files that are passed over, and in a dry run of heavy locks. By default, `log` or stderr. */
  warn?: ((line: string) => void) | undefined;
}

interface RunnerOptions extends RunOptions {
  /** What the file in hand gets instead of `signal`. */
  fileSignal?: AbortSignal;
  /** Ends that file's wait for a lock, as `fileSignal` does too. */
  stopWaiting?: AbortSignal;
  /** An earlier run has given them, and finding them may read every applied file. */
  skipsStandingWarnings?: boolean;
}

const WORDS = {
  up: ["Applying", "Applied"],
  down: ["Reverting", "Reverted"],
  callback: ["Running", "Ran"],
} as const;

/** Plans and runs files under the strategy's lease, if it has one. */
export class FileRunner {
  readonly #signal: AbortSignal;
  readonly #log: (line: string) => void;
  readonly #warn: (line: string) => void;

  constructor(
    private readonly config: ResolvedConfig,
    private readonly options: RunnerOptions = {},
  ) {
    this.#signal = options.signal ?? new AbortController().signal;
    this.#log = options.log ?? (() => undefined);
    this.#warn = options.warn ?? ((line) => (options.log ?? console.error)(`Warning: ${line}`));
  }

  up(selection: UpSelection): Promise<PlannedFile[]> {
    return this.#run("up", async (found) => {
      if (!this.options.skipsStandingWarnings) for (const line of standingWarnings(found)) this.#warn(line);
      const plan = await planUp(this.config, found, selection, this.#warn);
      if (this.options.dryRun)
        for (const line of await heavyLockWarnings(this.config, plan)) this.#warn(line);
      const notice = plan.length > 0 ? await builtInOf(this.config.strategy)?.notice?.() : undefined;
      if (notice !== undefined) this.#log(notice);
      return plan;
    });
  }

  down(selection: DownSelection): Promise<PlannedFile[]> {
    return this.#run("down", (found) => planDown(this.config, found, selection));
  }

  /** Gives `work` the migrations as they are once the lease is held, and so a file in flight is an interrupted one. */
  async exclusively<T>(
    work: (found: Survey, ledger: Ledger | undefined, lost: AbortSignal) => Promise<T>,
  ): Promise<T> {
    const { config } = this;
    const ledger = await builtInOf(config.strategy)?.ledger(config);
    const start = async (lost: AbortSignal): Promise<T> => work(await survey(config, ledger), ledger, lost);
    if (!ledger) return start(new AbortController().signal);
    // A dry run writes nothing, unless it takes the lease to tell a running file from an interrupted one.
    const found = this.options.dryRun ? await survey(config, ledger) : undefined;
    if (found && !found.migrations.some(isInFlight)) return work(found, ledger, new AbortController().signal);
    return ledger.withLease({ signal: this.#signal, log: this.#log }, start);
  }

  #run(direction: Direction, planFor: (found: Survey) => Promise<PlannedFile[]>): Promise<PlannedFile[]> {
    return this.exclusively(async (found, ledger, lost) => {
      const { folder, migrations } = found;
      const plan = await planFor(found);
      if (this.options.dryRun) return plan;
      for (const { name, entry } of migrations.filter(isInFlight)) {
        // This also keeps a stalled process from committing the transaction that it still has open.
        if (!entry?.isAtomic || plan.some((planned) => planned.name === name)) continue;
        await ledger?.abandon(entry, entry.state === "applying" ? "pending" : "applied");
      }

      const done: PlannedFile[] = [];
      for (const planned of plan) {
        const { name, entry, requires } = planned;
        const unmet = direction === "up" ? await findUnmet(this.config, requires) : [];
        if (unmet.length > 0) throw new RequirementError(name, unmet);
        this.#signal.throwIfAborted();
        lost.throwIfAborted();
        if (isInFlight(planned)) {
          this.#log(`${excerpt(name)} was interrupted, and is safe to run again.`);
          if (entry) await ledger?.abandon(entry, direction === "up" ? "pending" : "applied");
        }
        const isDue = ledger ? undefined : () => this.#isStillDue(direction, name, done.length === 0);
        if (await this.#runLocked(direction, folder, planned, lost, isDue)) done.push(planned);
      }
      return done;
    });
  }

  /** With no lease, another process may have run the file since the plan was made. */
  async #isStillDue(direction: Direction, name: string, isFirst: boolean): Promise<boolean> {
    const latest = await latestNameOf(this.config);
    const isApplied = latest !== undefined && compareNames(name, latest) <= 0;
    if (direction === "up") return !isApplied;
    if (isApplied || !isFirst) return true;
    throw new LedgerConflictError(
      `Another process has just reverted ${excerpt(name)}. See \`stopover status\`.`,
    );
  }

  async #runLocked(
    direction: Direction,
    folder: Folder,
    { name, file }: PlannedFile,
    lost: AbortSignal,
    isDue: (() => Promise<boolean>) | undefined,
  ): Promise<boolean> {
    const { config, options } = this;
    const { strategy } = config;
    const signal = AbortSignal.any([options.fileSignal ?? this.#signal, lost]);
    const stopWaiting = AbortSignal.any([signal, options.stopWaiting ?? signal]);
    const { path } = (direction === "down" ? file.down : undefined) ?? file;
    const [doing, done] = WORDS[file.role === "callback" ? "callback" : direction];
    const run: DetailedRun = {
      signal,
      ...(builtInOf(strategy) && { [RUN_DETAILS]: { folder, stopWaiting } }),
      log: (...values: unknown[]) => (options.log ?? console.error)(`  ${format(...values)}`),
    };
    if (await strategy.isLocked(config, name)) throw new FileLockedError(name);
    await strategy.lock(config, name);
    const unlock = async (): Promise<unknown> => strategy.unlock(config, name);
    let isRun: boolean;
    try {
      isRun = (await isDue?.()) ?? true;
      if (isRun) {
        const startedAt = performance.now();
        this.#log(`${doing} ${excerpt(name)}`);
        try {
          await strategy[direction](config, name, path, run);
        } catch (error) {
          // A built-in strategy knows whether it was the file that failed.
          if (codeOf(error) === "MIGRATION_FILE_FAILED" || (builtInOf(strategy) && codeOf(error)))
            throw error;
          throw new FileFailedError(path, direction, error);
        }
        this.#log(`${done} ${excerpt(name)} in ${((performance.now() - startedAt) / 1000).toFixed(1)} s`);
      }
    } catch (error) {
      // The file's error is the one that matters.
      await unlock().catch(() => this.#log(`The lock of ${excerpt(name)} could not be freed.`));
      throw error;
    }
    await unlock();
    return isRun;
  }
}
