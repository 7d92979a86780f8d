import { ConfigError } from "../../errors.js";
import { assertKnownKeys } from "../../support/options.js";
import type { ResolvedConfig } from "../config.js";
import { type Direction, FileLockedError, InvalidFileError } from "../file-errors.js";
import { isScript } from "../files/extensions.js";
import { fileAt, type MigrationFile } from "../files/folder.js";
import type { LoadedFile } from "../files/loaded.js";
import { loadScript } from "../files/script.js";
import { type Addition, scriptTemplate } from "../files/templates.js";
import { Ledger } from "../ledger/ledger.js";
import { runRecorded, type Sessions } from "../ledger/run-recorded.js";
import type { LedgerStorage } from "../ledger/storage.js";
import { openStore } from "../open-store.js";
import type { FileRun, MigrationStrategy } from "../strategy.js";
import { BUILT_IN, type BuiltIn } from "./built-in.js";

const DEFAULT_TTL_MS = 15_000;
const MIN_TTL_MS = 100;
const RUNNERS: Partial<Record<string, string>> = { ".sql": "PostgresStrategy", ".sh": "ShellStrategy" };

/** Options of every built-in strategy. */
export interface LedgerOptions {
  /** How long a process that died keeps the lease. Default 15,000. */
  lockTtlMs?: number;
}

/** How one strategy differs from the others. */
export interface Backend {
  storage(config: ResolvedConfig): LedgerStorage | Promise<LedgerStorage>;
  /** The kind of file that it runs beside scripts. */
  format?: {
    extension: string;
    isDefault: boolean;
    template: string;
    load(file: MigrationFile, config: ResolvedConfig): LoadedFile;
  };
  addition?: Addition;
  sessions?: Sessions;
}

export function checkOptions(strategy: string, options: LedgerOptions, known: string[]): void {
  assertKnownKeys(options, [...known, "lockTtlMs"], `option of ${strategy}`, ConfigError);
  const { lockTtlMs = DEFAULT_TTL_MS } = options;
  if (Number.isInteger(lockTtlMs) && lockTtlMs >= MIN_TTL_MS && lockTtlMs <= 86_400_000) return;
  throw new ConfigError(
    `The option lockTtlMs of ${strategy} must be a whole number from ${MIN_TTL_MS} to 86,400,000.`,
  );
}

/** A strategy with a full ledger. The built-in ones differ only in their `Backend`. */
export abstract class LedgerStrategy implements MigrationStrategy {
  readonly #backend: Backend;
  readonly #ttlMs: number;
  /** Other processes are kept out by the lease, which `Migrator` holds around a whole command. */
  readonly #locked = new Set<string>();

  protected constructor(backend: Backend, { lockTtlMs = DEFAULT_TTL_MS }: LedgerOptions) {
    this.#backend = backend;
    this.#ttlMs = lockTtlMs;
    const value: BuiltIn = {
      defaultExtension: backend.format?.isDefault ? backend.format.extension : undefined,
      ledger: (config) => this.#ledger(config),
      load: (config, file) => this.#load(config, file),
    };
    Object.defineProperty(this, BUILT_IN, { value });
  }

  async setup(config: ResolvedConfig): Promise<void> {
    await (await this.#ledger(config)).isLeased();
  }

  /** The client is the application's, and stays open. */
  async destroy(_config?: ResolvedConfig): Promise<void> {}

  async createMigrationFile(config: ResolvedConfig, name: string): Promise<string> {
    const { format, addition } = this.#backend;
    const [extension = ".ts"] = config.migrations_extensions;
    if (extension === format?.extension) return format.template;
    if (!isScript(extension)) throw cannotRun(name + extension, extension);
    return scriptTemplate(config, addition);
  }

  up(config: ResolvedConfig, name: string, path: string, run?: FileRun): Promise<void> {
    return this.#run(config, { ...fileAt(path), name }, "up", run);
  }

  down(config: ResolvedConfig, name: string, path: string, run?: FileRun): Promise<void> {
    return this.#run(config, { ...fileAt(path), name }, "down", run);
  }

  async lock(_config: ResolvedConfig, id: string): Promise<void> {
    if (this.#locked.has(id)) throw new FileLockedError(id);
    this.#locked.add(id);
  }

  async unlock(_config: ResolvedConfig, id: string): Promise<void> {
    this.#locked.delete(id);
  }

  async isLocked(_config: ResolvedConfig, id: string): Promise<boolean> {
    return this.#locked.has(id);
  }

  async getLatestMigrationName(config: ResolvedConfig): Promise<string | null> {
    const entries = await (await this.#ledger(config)).entries();
    return entries.findLast(({ state }) => state === "applied" || state === "reverting")?.name ?? null;
  }

  async #ledger(config: ResolvedConfig): Promise<Ledger> {
    return new Ledger(await this.#backend.storage(config), this.#ttlMs);
  }

  async #load(config: ResolvedConfig, file: MigrationFile): Promise<LoadedFile> {
    const { format } = this.#backend;
    if (isScript(file.extension)) return loadScript(file);
    if (file.extension === format?.extension) return format.load(file, config);
    throw cannotRun(file.path, file.extension);
  }

  async #run(
    config: ResolvedConfig,
    file: MigrationFile,
    direction: Direction,
    run: FileRun | undefined,
  ): Promise<void> {
    const store = config.store && (await openStore(config));
    await runRecorded({
      ledger: await this.#ledger(config),
      file,
      loaded: await this.#load(config, file),
      direction,
      context: { signal: new AbortController().signal, log: console.error, ...run, store },
      sessions: this.#backend.sessions,
    });
  }
}

function cannotRun(path: string, extension: string): InvalidFileError {
  const remedy = RUNNERS[extension] ? `Use ${RUNNERS[extension]}, or leave` : "Leave";
  return new InvalidFileError(
    path,
    `this strategy can't run ${extension} files. ${remedy} them out of migrations_extensions.`,
  );
}
