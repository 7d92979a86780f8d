import { isValidKey } from "../../../limits.js";
import { chunk } from "../../../support/collections.js";
import { shortHash } from "../../../support/hash.js";
import { quote } from "../../../support/text.js";
import type { KeyedDocument } from "../../contract.js";
import { RetryBudget } from "../connection.js";
import { diagnose, explain } from "../diagnosis.js";
import type { AdoptedPage, AdoptedRow, AdoptedScan, AdoptionAdapter } from "./adapter.js";
import { checkUpkeep } from "./upkeep.js";

/** Runs `task` until it has succeeded once. */
function once(task: () => Promise<void>): () => Promise<void> {
  let running: Promise<void> | undefined;
  return () =>
    (running ??= task().catch((error: unknown) => {
      running = undefined;
      throw error;
    }));
}

/** A key past our limits still has to name its document in results and failure records. */
export function reportedKey(key: string): string {
  return isValidKey(key) ? key : `${quote(key.slice(0, 60))}#${shortHash(JSON.stringify(key))}`;
}

export const ABSENT_TOKEN = "absent";

/** A token is the row itself, so a write needs no second read. */
export function tokenOf({ key, content }: AdoptedRow): string {
  return `${key.length}:${key}${content}`;
}

/** The row that a token was made from, if it is a token of this key. */
export function rowOf(key: string, token: string): AdoptedRow | undefined {
  const prefix = /^\d{1,9}:/.exec(token)?.[0];
  if (!prefix) return undefined;
  const end = prefix.length + Number.parseInt(prefix);
  const row = { key: token.slice(prefix.length, end), content: token.slice(end) };
  return reportedKey(row.key) === key ? row : undefined;
}

/** An adapter's checks and reads, with batching and retries. */
export class AdoptedTable {
  readonly limits: Required<NonNullable<AdoptionAdapter["limits"]>>;
  readonly check = once(() => this.#checkAfresh());
  readonly checkWritable = once(async () => {
    await this.check();
    await this.retry(async () => this.adapter.checkWritable?.());
  });
  /** In the last scan. It keeps the database from preparing many more rows than fit in a batch. */
  #meanLength = 1;

  constructor(
    readonly collection: string,
    readonly adapter: AdoptionAdapter,
  ) {
    this.limits = { batchRows: 1000, batchBytes: 4 * 1024 * 1024, ...adapter.limits };
  }

  /** Afresh, so that a policy added since the first check is noticed. */
  async checkComplete(): Promise<void> {
    await this.#checkAfresh();
    await this.retry(async () => this.adapter.checkComplete?.());
  }

  async #checkAfresh(): Promise<void> {
    await this.retry(() => this.adapter.check());
    checkUpkeep(this.collection, this.adapter);
  }

  isTransient(error: unknown): boolean {
    return diagnose(this.adapter, error)?.kind === "transient";
  }

  /** For operations that are harmless to repeat. */
  async retry<T>(operation: () => Promise<T>): Promise<T> {
    for (const budget = new RetryBudget(); ;) {
      try {
        return await operation();
      } catch (error) {
        if (!this.isTransient(error) || !(await budget.next())) throw explain(this.adapter, error);
      }
    }
  }

  async read(keys: readonly string[]): Promise<Map<string, AdoptedRow>> {
    await this.check();
    const found = new Map<string, AdoptedRow>();
    for (const some of chunk([...new Set(keys)], this.limits.batchRows)) {
      for (const row of await this.retry(() => this.adapter.read(some))) found.set(row.key, row);
    }
    return found;
  }

  /** One request. */
  async scan(scan: Omit<AdoptedScan, "maxBytes">): Promise<AdoptedPage> {
    await this.check();
    const { batchRows, batchBytes: maxBytes } = this.limits;
    // One more than a batch, because callers look one row ahead.
    const limit = Math.min(scan.limit, batchRows + 1, Math.ceil(maxBytes / this.#meanLength) + 1);
    const page = await this.retry(() => this.adapter.scan({ ...scan, limit, maxBytes }));
    const length = page.rows.reduce((total, { content }) => total + content.length, 0);
    if (length > 0) this.#meanLength = length / page.rows.length;
    return page;
  }

  toDocument(row: AdoptedRow, doc = this.adapter.view(row.content)): KeyedDocument {
    return { key: reportedKey(row.key), doc, writeToken: tokenOf(row) };
  }
}
