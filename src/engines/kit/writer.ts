import {
  BatchWriteError,
  ConcurrentWriteError,
  EngineDocumentAlreadyExistsError,
  EngineDocumentNotFoundError,
  LimitError,
  type PartialBatch,
  StopoverError,
  UniqueConstraintError,
  UnstorableValueError,
} from "../../errors.js";
import { assertKeys } from "../../limits.js";
import { KeyedQueue } from "../../support/async.js";
import { chunk } from "../../support/collections.js";
import { CONFLICT, retryConflicts } from "../../support/conflicts.js";
import { quote, quoteAll } from "../../support/text.js";
import type { BatchSetItem, BatchSetResult, RejectedKey } from "../contract.js";
import { applyChanges, type Change, type ChangeOutcome } from "./changes.js";
import type { Connection } from "./connection.js";
import { toContent } from "./rows.js";

type Unwritten = Exclude<ChangeOutcome, { status: "written" }>;

/** The write methods of an engine: it turns documents into changes, and their outcomes into results and errors. */
export class Writer {
  readonly #losers = new KeyedQueue();

  constructor(private readonly connection: Connection) {}

  toChange(item: BatchSetItem, condition: Change["condition"] = "none"): Change {
    const { key, expectedWriteToken: writeToken } = item;
    const content = toContent(item, this.connection.limits.bodyBytes);
    return { key, content, condition: writeToken === undefined ? condition : { writeToken } };
  }

  async writeOne(collection: string, change: Change): Promise<void> {
    const { key, condition } = change;
    const outcome = await retryConflicts(this.#losers, `${collection}\0${key}`, async () => {
      const attempted = (await applyChanges(this.connection, collection, [change], 1)).get(
        key,
      ) as ChangeOutcome;
      return attempted.status === "conflict" && (condition === "none" || condition === "present")
        ? CONFLICT
        : attempted;
    });
    if (outcome === CONFLICT) throw new ConcurrentWriteError(collection, key);
    if (outcome.status === "written") return;
    if (outcome.status === "conflict" && condition === "absent") {
      throw new EngineDocumentAlreadyExistsError(collection, key);
    }
    throw this.#errorOf(collection, key, outcome);
  }

  /** Encodes every document before it writes any, so that bad input changes nothing. */
  async setAll(collection: string, items: readonly BatchSetItem[]): Promise<void> {
    const changes = lastPerKey(items).map((item) => this.#toChangeOfBatch(item));
    this.#throwUnless(
      collection,
      await this.#applyAll(collection, changes),
      (outcome) => outcome.status === "written",
    );
  }

  async deleteAll(collection: string, keys: readonly string[]): Promise<void> {
    assertKeys(keys);
    const changes = Array.from(new Set(keys), (key): Change => ({ key, content: null, condition: "none" }));
    this.#throwUnless(
      collection,
      await this.#applyAll(collection, changes),
      (outcome) => outcome.status === "written",
    );
  }

  /** Encodes the documents that can be stored, and rejects the others. */
  encodeEach(items: readonly BatchSetItem[]): { changes: Change[]; rejected: RejectedKey[] } {
    const changes: Change[] = [];
    const rejected: RejectedKey[] = [];
    for (const item of lastPerKey(items)) {
      try {
        changes.push(this.toChange(item));
      } catch (error) {
        if (!(error instanceof LimitError || error instanceof UnstorableValueError)) throw error;
        rejected.push({
          key: item.key,
          reason: error instanceof LimitError ? "too_large" : "unstorable",
          error,
        });
      }
    }
    return { changes, rejected };
  }

  /** One bad document costs one document: only a failure of the database is thrown. */
  async setEach(collection: string, items: readonly BatchSetItem[]): Promise<BatchSetResult> {
    const result: BatchSetResult = { persistedKeys: [], conflictedKeys: [] };
    const { changes, rejected } = this.encodeEach(items);
    const outcomes = await this.#applyAll(collection, changes);
    this.#throwUnless(collection, outcomes, (outcome) => outcome.status !== "failed");
    for (const [key, outcome] of outcomes) {
      if (outcome.status === "written") result.persistedKeys.push(key);
      else if (outcome.status === "conflict") result.conflictedKeys.push(key);
      else {
        const reason = outcome.status === "duplicate" ? "unique_violation" : "too_large";
        rejected.push({ key, reason, error: this.#errorOf(collection, key, outcome) as Error });
      }
    }
    return rejected.length > 0 ? { ...result, rejected } : result;
  }

  #toChangeOfBatch(item: BatchSetItem): Change {
    try {
      return this.toChange(item);
    } catch (error) {
      if (error instanceof StopoverError && typeof item.key === "string") {
        error.message += ` (Document ${quote(item.key)}; nothing was written.)`;
      }
      throw error;
    }
  }

  /** The outcomes in the order of `changes`. Each slice is read just before its write, so few tokens go stale. */
  async #applyAll(collection: string, changes: Change[]): Promise<Map<string, ChangeOutcome>> {
    const outcomes = new Map<string, ChangeOutcome>();
    let failure: ChangeOutcome | undefined;
    for (const slice of chunk(changes, this.connection.limits.batchRows)) {
      const applied = failure ? undefined : await applyChanges(this.connection, collection, slice);
      for (const { key } of slice) {
        const outcome = (applied?.get(key) ?? failure) as ChangeOutcome;
        if (outcome.status === "failed") failure ??= outcome;
        outcomes.set(key, outcome);
      }
    }
    return outcomes;
  }

  #throwUnless(
    collection: string,
    outcomes: Map<string, ChangeOutcome>,
    isAcceptable: (outcome: ChangeOutcome) => boolean,
  ): void {
    for (const [key, outcome] of outcomes) {
      if (outcome.status === "written" || isAcceptable(outcome)) continue;
      const batch: PartialBatch = { writtenKeys: [], unwrittenKeys: [] };
      for (const [each, { status }] of outcomes) {
        (status === "written" ? batch.writtenKeys : batch.unwrittenKeys).push(each);
      }
      const cause = this.#errorOf(collection, key, outcome);
      const error = outcome.status === "failed" ? new BatchWriteError(cause) : (cause as Error);
      error.message += ` Not written (${batch.unwrittenKeys.length} of ${outcomes.size}): ${quoteAll(batch.unwrittenKeys)}.`;
      throw Object.assign(error, batch);
    }
  }

  #errorOf(collection: string, key: string, outcome: Unwritten): unknown {
    switch (outcome.status) {
      case "conflict":
        return new ConcurrentWriteError(collection, key);
      case "missing":
        return new EngineDocumentNotFoundError(collection, key);
      case "duplicate":
        return new UniqueConstraintError(collection, key, outcome.claim.name, outcome.claim.value);
      case "too_large":
        return new LimitError(
          `Document ${quote(key)} is too large for ${this.connection.driver.name}. Split it, or keep large values elsewhere.`,
          { cause: outcome.error },
        );
      case "failed":
        return outcome.error;
    }
  }
}

function lastPerKey(items: readonly BatchSetItem[]): BatchSetItem[] {
  return [...new Map(items.map((item) => [item.key, item])).values()];
}
