import { existsSync } from "node:fs";
import { dirname, resolve } from "node:path";
import { ConfigError } from "../../errors.js";
import { CONFIG_FILE, type ResolvedConfig } from "../config.js";
import { loadShell } from "../files/shell.js";
import { SHELL_TEMPLATE } from "../files/templates.js";
import { folderStorage } from "../ledger/local-storage.js";
import { LedgerStrategy } from "./ledger-strategy.js";
import { checkOptions, type LedgerOptions } from "./options.js";
import { storeStorage } from "./store.js";

/** Options of `ShellStrategy`. */
export interface ShellStrategyOptions extends LedgerOptions {
  /** A folder for the ledger. Default: the store's engine, or with no store `<migrations_dir>.ledger`. */
  ledgerDir?: string;
}

function folderOf(config: ResolvedConfig): string {
  return resolve(dirname(config[CONFIG_FILE] ?? "."));
}

/** Runs `.sh` files with the argument `up` or `down`, in the config file's folder. */
export class ShellStrategy extends LedgerStrategy {
  constructor(options: ShellStrategyOptions = {}) {
    checkOptions("ShellStrategy", options, ["ledgerDir"]);
    const { ledgerDir } = options;
    if (ledgerDir !== undefined && (typeof ledgerDir !== "string" || ledgerDir === "")) {
      throw new ConfigError("The option ledgerDir of ShellStrategy must be the path of a folder.");
    }
    super(
      {
        storage(config) {
          const folder = resolve(folderOf(config), ledgerDir ?? `${config.migrations_dir}.ledger`);
          // A config that gains a store must not forget what has been applied.
          const isLocal = ledgerDir !== undefined || !config.store || existsSync(folder);
          return isLocal ? folderStorage(folder) : storeStorage(config);
        },
        shell: {
          template: SHELL_TEMPLATE,
          load: (file, direction, config) => loadShell(file, direction, folderOf(config)),
        },
      },
      options,
    );
  }
}
