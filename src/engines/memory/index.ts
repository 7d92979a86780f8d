import { defineEngine, type Engine } from "../define-engine.js";
import { assertKnownKeys, ConfigError, decodeBody, storageAreaOf } from "../kit/index.js";
import { memoryDriver } from "./driver.js";

/** Options of `memoryEngine`. */
export interface MemoryEngineOptions {
  /** Called before each of the application's documents is stored. It may throw, to simulate a fault. */
  onBeforePut?: (collection: string, key: string, doc: unknown) => void;
}

/** An engine that keeps its documents in this process. */
export interface MemoryEngine extends Engine {
  /** Replaces the options. */
  setOptions(options: MemoryEngineOptions): void;
}

function checked(options: MemoryEngineOptions): MemoryEngineOptions {
  assertKnownKeys(options, ["onBeforePut"], "option of memoryEngine", ConfigError);
  return options;
}

/** An engine for tests and examples. It behaves as the others do, and keeps nothing after the process ends. */
export function memoryEngine(initialOptions: MemoryEngineOptions = {}): MemoryEngine {
  let options = checked(initialOptions);
  const driver = memoryDriver((collection, row) => {
    if (storageAreaOf(collection) === "documents")
      options.onBeforePut?.(collection, row.key, decodeBody(row.body));
  });
  return Object.assign(defineEngine(driver), {
    setOptions(next: MemoryEngineOptions): void {
      options = checked(next);
    },
  });
}
