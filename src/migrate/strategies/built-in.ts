import type { ResolvedConfig } from "../config.js";
import type { Direction } from "../file-errors.js";
import type { MigrationFile } from "../files/file.js";
import type { Folder } from "../files/folder.js";
import type { LoadedMigration } from "../files/load.js";
import type { Row } from "../layouts/layout.js";
import type { Ledger } from "../ledger/ledger.js";
import type { Dialect } from "../sql/dialects.js";
import type { FileRun, MigrationStrategy } from "../strategy.js";

/** Registered globally, because a config may load another copy of the package than the CLI does. */
export const BUILT_IN = Symbol.for("stopover.strategy.v1");
/** The key of what the runner tells a built-in strategy beside the public `FileRun`. */
export const RUN_DETAILS = Symbol.for("stopover.runDetails");

export interface DetailedRun extends FileRun {
  [RUN_DETAILS]?: { folder: Folder; stopWaiting: AbortSignal };
}

/** Reads a whole table or collection. Nothing if there is none. `usualSchema` is looked in first. */
export type ReadTable = (table: string, usualSchema: string | undefined) => Promise<Row[] | undefined>;

/** What a built-in strategy offers beyond the public interface. */
export interface BuiltIn {
  /** The extension that `new` writes unless the config lists its own. */
  defaultExtension: string | undefined;
  /** Nothing if it runs no SQL files. */
  dialect: Dialect | undefined;
  /** For other tools' ledgers. */
  readTable: ReadTable | undefined;
  /** What to say before files run. */
  notice: (() => Promise<string | undefined>) | undefined;
  ledger(config: ResolvedConfig): Promise<Ledger>;
  load(
    config: ResolvedConfig,
    folder: Folder,
    file: MigrationFile,
    direction: Direction,
  ): Promise<LoadedMigration>;
}

export function builtInOf(strategy: MigrationStrategy): BuiltIn | undefined {
  return (strategy as { [BUILT_IN]?: BuiltIn })[BUILT_IN];
}
