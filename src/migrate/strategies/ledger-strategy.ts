import type { QueryEngine } from "../../engines/contract.js";
import { internalsOf } from "../../store/internals.js";
import { ownConnectionOf } from "../../support/own-connection.js";
import type { ResolvedConfig } from "../config.js";
import { type Direction, FileLockedError, InvalidFileError, rejectingByLine } from "../file-errors.js";
import { isScript, isSql } from "../files/extensions.js";
import { fileAt, isVersioned, type MigrationFile } from "../files/file.js";
import { type Folder, readFolder } from "../files/folder.js";
import { type LoadedMigration, loadMigration } from "../files/load.js";
import type { LoadedFile } from "../files/loaded.js";
import { type Addition, scriptTemplate, SQL_TEMPLATE } from "../files/templates.js";
import { Ledger } from "../ledger/ledger.js";
import { runRecorded } from "../ledger/run-recorded.js";
import type { Entry, LedgerStorage } from "../ledger/storage.js";
import { openStore } from "../open-store.js";
import type { BoundKnex } from "../scripts/knex.js";
import { loadScript } from "../scripts/load.js";
import { type Sessions, sessionsAdding } from "../sessions/session.js";
import { loadSql, type SqlSettings } from "../sql/load.js";
import type { FileRun, MigrationStrategy } from "../strategy.js";
import { BUILT_IN, type BuiltIn, type DetailedRun, RUN_DETAILS } from "./built-in.js";
import { DEFAULT_TTL_MS, type LedgerOptions } from "./options.js";

/** How one strategy differs from the others. */
export interface Backend extends Partial<Pick<BuiltIn, "readTable" | "notice">> {
  storage(config: ResolvedConfig): LedgerStorage | Promise<LedgerStorage>;
  /** The engine that has the ledger, if it is not the store's. */
  engine?: QueryEngine<never> | undefined;
  sql?: SqlSettings;
  shell?: {
    template: string;
    load(file: MigrationFile, direction: Direction, config: ResolvedConfig): LoadedFile;
  };
  addition?: Addition;
  knex?: BoundKnex | undefined;
  sessions?: Sessions;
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
      defaultExtension: backend.shell && ".sh",
      dialect: backend.sql?.dialect,
      readTable: backend.readTable,
      notice: backend.notice,
      ledger: (config) => this.#ledger(config),
      load: (config, folder, file, direction) => this.#load(config, folder, file, direction),
    };
    Object.defineProperty(this, BUILT_IN, { value });
  }

  async setup(config: ResolvedConfig): Promise<void> {
    await (await this.#ledger(config)).isLeased();
  }

  /** The client is the application's, and stays open. */
  async destroy(_config?: ResolvedConfig): Promise<void> {}

  async createMigrationFile(config: ResolvedConfig, name: string): Promise<string> {
    const { sql, shell, addition } = this.#backend;
    const [extension = ".ts"] = config.migrations_extensions;
    if (sql && isSql(extension)) return SQL_TEMPLATE;
    if (shell && extension === ".sh") return shell.template;
    if (!isScript(extension)) throw cannotRun(name + extension, extension);
    return scriptTemplate(config, addition);
  }

  up(config: ResolvedConfig, name: string, path: string, run?: FileRun): Promise<void> {
    return this.#run(config, name, path, "up", run);
  }

  down(config: ResolvedConfig, name: string, path: string, run?: FileRun): Promise<void> {
    return this.#run(config, name, path, "down", run);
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
    const others = new Set(readFolder(config).files.flatMap((file) => (isVersioned(file) ? [] : file.name)));
    const isApplied = ({ name, state }: Entry): boolean =>
      (state === "applied" || state === "reverting") && !others.has(name);
    return entries.findLast(isApplied)?.name ?? null;
  }

  async #ledger(config: ResolvedConfig): Promise<Ledger> {
    return new Ledger(await this.#backend.storage(config), this.#ttlMs);
  }

  async #load(
    config: ResolvedConfig,
    folder: Folder,
    migration: MigrationFile,
    way: Direction,
  ): Promise<LoadedMigration> {
    const { sql, shell, addition, knex, sessions } = this.#backend;
    const loaded = await loadMigration(folder, migration, way, async (file, direction) => {
      if (isScript(file.extension)) return loadScript(file, direction, { field: addition?.field, knex });
      if (sql && isSql(file.extension)) return loadSql(file, direction, { ...sql, layout: folder.layout });
      if (shell && file.extension === ".sh") return shell.load(file, direction, config);
      throw cannotRun(file.path, file.extension);
    });
    if (loaded.step) await sessions?.check?.(loaded.step).catch(rejectingByLine(loaded.source.path));
    return loaded;
  }

  async #run(
    config: ResolvedConfig,
    name: string,
    path: string,
    direction: Direction,
    run: DetailedRun | undefined,
  ): Promise<void> {
    const { [RUN_DETAILS]: details, ...given } = {
      signal: new AbortController().signal,
      log: console.error,
      ...run,
    };
    const folder = details?.folder ?? readFolder(config);
    const listed = folder.files.find(
      (each) => each.name === name && [each.path, each.down?.path].includes(path),
    );
    const file = listed ?? { ...fileAt(path), name };
    const store = config.store && (await openStore(config));
    const engines = [this.#backend.engine, store && internalsOf(store).engine];
    await runRecorded({
      ledger: await this.#ledger(config),
      file,
      loaded: await this.#load(config, folder, file, file.role === "callback" ? "up" : direction),
      direction,
      context: { ...given, store },
      stopWaiting: details?.stopWaiting ?? given.signal,
      sessions: this.#backend.sessions ?? sessionsAdding({}),
      connections: engines.flatMap((engine) => ownConnectionOf(engine) ?? []),
    });
  }
}

function cannotRun(path: string, extension: string): InvalidFileError {
  const runner = isSql(extension)
    ? "PostgresStrategy, MySqlStrategy or SqliteStrategy"
    : extension === ".sh" && "ShellStrategy";
  return new InvalidFileError(
    path,
    `this strategy can't run ${extension} files. ${runner ? `Use ${runner}, or leave` : "Leave"} them out of migrations_extensions.`,
  );
}
