import type { ResolvedConfig } from "../config.js";
import type { MigrationFile } from "../files/folder.js";
import type { LoadedFile } from "../files/loaded.js";
import type { Ledger } from "../ledger/ledger.js";
import type { MigrationStrategy } from "../strategy.js";

/** Registered globally, because a config may load another copy of the package than the CLI does. */
export const BUILT_IN = Symbol.for("stopover.strategy.v1");

/** What a built-in strategy offers beyond the public interface. */
export interface BuiltIn {
  /** The extension that `new` writes unless the config lists its own. */
  defaultExtension: string | undefined;
  ledger(config: ResolvedConfig): Promise<Ledger>;
  load(config: ResolvedConfig, file: MigrationFile): Promise<LoadedFile>;
}

export function builtInOf(strategy: MigrationStrategy): BuiltIn | undefined {
  return (strategy as { [BUILT_IN]?: BuiltIn })[BUILT_IN];
}
