import {
  BatchWriteError,
  ConcurrentWriteError,
  EngineDocumentAlreadyExistsError,
  EngineDocumentNotFoundError,
  hasCode,
  type PartialBatch,
  UniqueConstraintError,
  withNote,
  WriteOutcomeUnknownError,
} from "../../../errors.js";
import { assertKey, assertKeys } from "../../../limits.js";
import { chunk } from "../../../support/collections.js";
import { backOffAfterConflict, MAX_CONFLICT_ATTEMPTS } from "../../../support/conflicts.js";
import { quote, quoteAll } from "../../../support/text.js";
import type { BatchSetItem, BatchSetResult, RejectedKey } from "../../contract.js";
import type { AdoptedRow } from "./adapter.js";
import { isRefusal, type PlannedWrite, planWrite } from "./plan.js";
import { sendAll, type Settled } from "./send.js";
import { ABSENT_TOKEN, type AdoptedTable, rowOf } from "./table.js";

/** What must hold of the document, for an item that has no token. */
export type Presence = "any" | "absent" | "present";

type Outcome = Settled | { status: "exists" | "missing" };

interface Mode {
  presence?: Presence;
  /** A backfill's batch: it waits for no lock, and a refused document does not stop the others. */
  isEach?: boolean;
}

function isPlanned(plan: PlannedWrite | Outcome): plan is PlannedWrite {
  return !("status" in plan);
}

/** Two documents whose keys read alike have different tokens, and both are written. */
function distinct(items: readonly BatchSetItem[]): BatchSetItem[] {
  const byKey = new Map<string, BatchSetItem[]>();
  for (const item of items) {
    assertKey(item.key);
    const token = item.expectedWriteToken;
    const others = (byKey.get(item.key) ?? []).filter(
      (other) => token !== undefined && (other.expectedWriteToken ?? token) !== token,
    );
    byKey.set(item.key, [...others, item]);
  }
  return [...byKey.values()].flat();
}

/** The write methods of an adopted collection. */
export class AdoptedWriter {
  constructor(private readonly table: AdoptedTable) {}

  async writeOne(item: BatchSetItem, presence: Presence): Promise<void> {
    const outcome = (await this.#apply(distinct([item]), { presence })).get(item) as Outcome;
    if (outcome.status === "written") return;
    // A caller that took this for a conflict would apply its change a second time.
    if (outcome.status === "unknown" || (outcome.status === "failed" && outcome.mayBeWritten)) {
      const cause = outcome.status === "failed" ? { cause: outcome.error } : undefined;
      throw new WriteOutcomeUnknownError(this.table.collection, item.key, cause);
    }
    throw this.#errorOf(item.key, outcome);
  }

  async setAll(items: readonly BatchSetItem[]): Promise<void> {
    const outcomes = await this.#apply(distinct(items), {});
    // A caller repeats the batch after a conflict, so any other error comes first.
    this.#throwIf(outcomes, ["failed", "refused", "duplicate"]);
    this.#throwIf(outcomes, ["conflict", "unknown"]);
  }

  /** One bad document costs one document: only a failure of the database is thrown. */
  async setEach(items: readonly BatchSetItem[]): Promise<BatchSetResult> {
    const outcomes = await this.#apply(distinct(items), { isEach: true });
    this.#throwIf(outcomes, ["failed"]);
    const result: BatchSetResult = { persistedKeys: [], conflictedKeys: [] };
    for (const [{ key }, outcome] of outcomes) {
      if (outcome.status === "written") result.persistedKeys.push(key);
      else if (outcome.status === "conflict" || outcome.status === "unknown") result.conflictedKeys.push(key);
      else (result.rejected ??= []).push(this.#rejectionOf(key, outcome));
    }
    return result;
  }

  /** What `setEach` would reject before it asks the database. */
  async rehearse(items: readonly BatchSetItem[]): Promise<RejectedKey[]> {
    const plans = await this.#plan(distinct(items), "any");
    return [...plans].flatMap(([{ key }, plan]) =>
      !isPlanned(plan) && plan.status === "refused" ? [this.#rejectionOf(key, plan)] : [],
    );
  }

  async deleteOne(key: string): Promise<void> {
    assertKey(key);
    await this.table.check();
    await this.table.retry(() => this.table.adapter.delete([key]));
  }

  async deleteAll(keys: readonly string[]): Promise<void> {
    const { table } = this;
    assertKeys(keys);
    await table.check();
    const outcomes = new Map<{ key: string }, Outcome>();
    let outcome: Outcome = { status: "written" };
    for (const some of chunk([...new Set(keys)], table.limits.batchRows)) {
      try {
        if (outcome.status === "written") await table.retry(() => table.adapter.delete(some));
      } catch (error) {
        outcome = { status: "failed", error };
      }
      for (const key of some) outcomes.set({ key }, outcome);
    }
    this.#throwIf(outcomes, ["failed"]);
  }

  /** The outcomes in the order of `items`. An item with no token is read first, and starts over if it loses a race. */
  async #apply(
    items: readonly BatchSetItem[],
    { presence = "any", isEach = false }: Mode,
  ): Promise<Map<BatchSetItem, Outcome>> {
    await this.table.checkWritable();
    const outcomes = new Map<BatchSetItem, Outcome>();
    for (let pending = items, attempt = 1; ; attempt++) {
      const plans = await this.#plan(pending, presence).catch((error: unknown) => {
        if (attempt === 1) throw error;
        return new Map<BatchSetItem, Outcome>(pending.map((item) => [item, { status: "failed", error }]));
      });
      if (!isEach && attempt === 1 && items.length > 1) throwFirstRefusal(plans);
      const sent = await sendAll(this.table, [...plans.values()].filter(isPlanned), isEach);
      for (const [item, plan] of plans)
        outcomes.set(item, isPlanned(plan) ? (sent.get(plan) as Settled) : plan);
      pending = pending.filter((item) => {
        const { status } = outcomes.get(item) as Outcome;
        const isLost = status === "conflict" || (status === "unknown" && presence === "any");
        return isLost && item.expectedWriteToken === undefined;
      });
      if (pending.length === 0 || attempt >= MAX_CONFLICT_ATTEMPTS) return outcomes;
      await backOffAfterConflict(attempt);
    }
  }

  async #plan(
    items: readonly BatchSetItem[],
    presence: Presence,
  ): Promise<Map<BatchSetItem, PlannedWrite | Outcome>> {
    const unread = items.filter((item) => item.expectedWriteToken === undefined);
    const rows = await this.table.read(unread.map(({ key }) => key));
    return new Map(items.map((item) => [item, this.#planOne(item, rows.get(item.key), presence)]));
  }

  #planOne(item: BatchSetItem, found: AdoptedRow | undefined, presence: Presence): PlannedWrite | Outcome {
    const { key, expectedWriteToken: token } = item;
    const row = token === undefined ? found : rowOf(key, token);
    if (token !== undefined && token !== ABSENT_TOKEN && !row) return { status: "conflict" };
    if (presence === (row ? "absent" : "present")) return { status: row ? "exists" : "missing" };
    try {
      return Object.assign(planWrite(this.table.adapter, item, row), { isCreate: presence === "absent" });
    } catch (error) {
      if (isRefusal(error)) return { status: "refused", error };
      throw error;
    }
  }

  #throwIf(outcomes: ReadonlyMap<{ key: string }, Outcome>, statuses: Outcome["status"][]): void {
    for (const [{ key }, outcome] of outcomes) {
      if (!statuses.includes(outcome.status)) continue;
      const batch: PartialBatch = { writtenKeys: [], unwrittenKeys: [] };
      for (const [each, { status }] of outcomes)
        (status === "written" ? batch.writtenKeys : batch.unwrittenKeys).push(each.key);
      const cause = this.#errorOf(key, outcome);
      const error = outcome.status === "failed" ? new BatchWriteError(cause) : (cause as Error);
      error.message += ` Not written (${batch.unwrittenKeys.length} of ${outcomes.size}): ${quoteAll(batch.unwrittenKeys)}.`;
      throw Object.assign(error, batch);
    }
  }

  #rejectionOf(key: string, outcome: Outcome): RejectedKey {
    const error = this.#errorOf(key, outcome) as Error;
    if (outcome.status === "duplicate") return { key, reason: "unique_violation", error };
    return { key, reason: hasCode(error, "LIMIT_EXCEEDED") ? "too_large" : "unstorable", error };
  }

  #errorOf(key: string, outcome: Outcome): unknown {
    const { collection } = this.table;
    if ("error" in outcome) return outcome.error;
    if (outcome.status === "exists") return new EngineDocumentAlreadyExistsError(collection, key);
    if (outcome.status === "missing") return new EngineDocumentNotFoundError(collection, key);
    if (outcome.status === "duplicate")
      return new UniqueConstraintError(collection, key, outcome.index, outcome.value);
    return new ConcurrentWriteError(collection, key);
  }
}

function throwFirstRefusal(plans: ReadonlyMap<BatchSetItem, PlannedWrite | Outcome>): void {
  for (const [{ key }, plan] of plans) {
    if (!isPlanned(plan) && plan.status === "refused")
      throw withNote(plan.error, `(Document ${quote(key)}; nothing was written.)`);
  }
}
