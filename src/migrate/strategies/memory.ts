import { memoryStorage } from "../ledger/local-storage.js";
import { checkOptions, type LedgerOptions, LedgerStrategy } from "./ledger-strategy.js";

/** Keeps its ledger for as long as the instance lives. For tests. */
export class MemoryStrategy extends LedgerStrategy {
  constructor(options: LedgerOptions = {}) {
    checkOptions("MemoryStrategy", options, []);
    const storage = memoryStorage();
    super({ storage: () => storage }, options);
  }
}
