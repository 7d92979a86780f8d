import type { QueryEngine } from "../../engines/contract.js";
import { ConfigError } from "../../errors.js";
import { internalsOf } from "../../store/internals.js";
import type { ResolvedConfig } from "../config.js";
import { engineStorage } from "../ledger/engine-storage.js";
import type { LedgerStorage } from "../ledger/storage.js";
import { openStore } from "../open-store.js";
import { LedgerStrategy } from "./ledger-strategy.js";
import { checkOptions, type LedgerOptions } from "./options.js";

/** Options of `StoreStrategy`. */
export interface StoreStrategyOptions extends LedgerOptions {
  /** Default: the engine of the config's store. */
  engine?: QueryEngine<never>;
  /** Keeps this ledger apart from another application's in the same database. */
  ledger?: string;
}

export async function storeStorage(
  config: ResolvedConfig,
  { engine, ledger }: StoreStrategyOptions = {},
): Promise<LedgerStorage> {
  return engineStorage(engine ?? internalsOf(await openStore(config)).engine, ledger);
}

/** Keeps its ledger in an engine. It is the strategy of a config that names none. */
export class StoreStrategy extends LedgerStrategy {
  constructor(options: StoreStrategyOptions = {}) {
    checkOptions("StoreStrategy", options, ["engine", "ledger"]);
    const { engine, ledger } = options as { engine?: Partial<QueryEngine> | null; ledger?: unknown };
    if (engine !== undefined && typeof engine?.query !== "function") {
      throw new ConfigError("The option engine of StoreStrategy must be an engine, such as memoryEngine().");
    }
    if (ledger !== undefined && (typeof ledger !== "string" || !/^[\w-]{1,64}$/.test(ledger))) {
      throw new ConfigError("The option ledger of StoreStrategy must be 1 to 64 letters, digits, _ or -.");
    }
    super({ storage: (config) => storeStorage(config, options), engine: options.engine }, options);
  }
}
