import { memoryStorage } from "../ledger/local-storage.js";
import { LedgerStrategy } from "./ledger-strategy.js";
import { checkOptions, type LedgerOptions } from "./options.js";

/** Keeps its ledger for as long as the instance lives. For tests. */
export class MemoryStrategy extends LedgerStrategy {
  constructor(options: LedgerOptions = {}) {
    checkOptions("MemoryStrategy", options, []);
    const storage = memoryStorage();
    super({ storage: () => storage }, options);
  }
}
