import { ConfigError } from "../../errors.js";
import { LIMITS } from "../../limits.js";
import { backOff } from "../../support/async.js";
import { chunk } from "../../support/collections.js";
import { diagnose, explain } from "./diagnosis.js";
import type { Driver, Row, RowHead, Scan, ScanItem, ScanResult } from "./driver.js";
import { comparePositions, isEmptyRange, rangeAfter } from "./positions.js";

const MAX_ATTEMPTS = 10;
/** An attempt that fails slowly, by a timeout, is not repeated past this. */
const RETRY_WINDOW_MS = 10_000;

/** The attempts left for one operation after transient errors. */
export class RetryBudget {
  #attempts = 0;
  #firstFailure: number | undefined;

  /** Waits before the next attempt, or resolves to `false` if there is to be none. */
  async next(): Promise<boolean> {
    this.#firstFailure ??= Date.now();
    if (++this.#attempts >= MAX_ATTEMPTS || Date.now() - this.#firstFailure > RETRY_WINDOW_MS) return false;
    await backOff(this.#attempts, 10, 1000);
    return true;
  }
}

/** The next request starts behind this one's last item. */
function makesHeadway(
  { lower, upper, descending }: Omit<Scan, "maxBytes">,
  last: ScanItem | undefined,
): boolean {
  if (!last) return true;
  return descending
    ? !upper || comparePositions(last, upper) < 0
    : !lower || comparePositions(last, lower) >= 0;
}

/** A driver's reads, with batching and retries. */
export class Connection {
  readonly limits: Required<NonNullable<Driver["limits"]>>;

  constructor(readonly driver: Driver) {
    this.limits = {
      bodyBytes: Math.min(driver.limits?.bodyBytes ?? Infinity, LIMITS.documentBytes),
      batchRows: driver.limits?.batchRows ?? 1000,
      batchBytes: driver.limits?.batchBytes ?? 4 * 1024 * 1024,
    };
  }

  /** For operations that are harmless to repeat. */
  async retry<T>(operation: () => Promise<T>): Promise<T> {
    let budget: RetryBudget | undefined;
    for (;;) {
      try {
        return await operation();
      } catch (error) {
        const isTransient = diagnose(this.driver, error)?.kind === "transient";
        if (!isTransient || !(await (budget ??= new RetryBudget()).next())) throw explain(this.driver, error);
      }
    }
  }

  read(collection: string, keys: readonly string[]): Promise<Map<string, Row>> {
    return this.#readAll(keys, (some) => this.driver.read(collection, some));
  }

  readHeads(collection: string, keys: readonly string[]): Promise<Map<string, RowHead>> {
    return this.#readAll(
      keys,
      (some) => this.driver.readHeads?.(collection, some) ?? this.driver.read(collection, some),
    );
  }

  /** One request: it may return fewer items than the limit. */
  async scan(scan: Omit<Scan, "maxBytes">): Promise<ScanResult> {
    if (isEmptyRange(scan)) return { items: [], done: true };
    // One more than a batch, because callers look one row ahead.
    const limit = Math.min(scan.limit, this.limits.batchRows + 1);
    const result = await this.retry(() =>
      this.driver.scan({ ...scan, limit, maxBytes: this.limits.batchBytes }),
    );
    if (makesHeadway(scan, result.items.at(-1))) return result;
    throw new ConfigError(
      `The driver for ${this.driver.name} answered a scan with rows from before its start, so the scan would never end. It must keep to the bounds, in the order of UTF-8 bytes; check the collation of its tables.`,
    );
  }

  /** Request after request, until the limit or the end of the range. */
  async *scanAll(scan: Omit<Scan, "maxBytes">): AsyncGenerator<ScanItem[]> {
    for (let rest = scan; rest.limit > 0;) {
      const { items, done } = await this.scan(rest);
      const last = items.at(-1);
      if (!last) return;
      yield items;
      if (done) return;
      rest = { ...rangeAfter(rest, last, scan.descending), limit: rest.limit - items.length };
    }
  }

  async now(): Promise<number> {
    return this.retry(async () => (await this.driver.now?.()) ?? Date.now());
  }

  async #readAll<T extends RowHead>(
    keys: readonly string[],
    read: (keys: string[]) => Promise<T[]>,
  ): Promise<Map<string, T>> {
    const found = new Map<string, T>();
    for (const some of chunk([...new Set(keys)], this.limits.batchRows)) {
      for (const row of await this.retry(() => read(some))) found.set(row.key, row);
    }
    return found;
  }
}
