import { chunk } from "../../../support/collections.js";
import { RetryBudget } from "../connection.js";
import { diagnose, explain } from "../diagnosis.js";
import type { AdoptedOutcome, AdoptedRow } from "./adapter.js";
import { isAsIntended, type PlannedWrite } from "./plan.js";
import type { AdoptedTable } from "./table.js";

/** `unknown`: the write may have been applied before another writer changed the document. */
export type Settled =
  | Exclude<AdoptedOutcome, { status: "busy" | "failed" }>
  | { status: "failed"; error: unknown; mayBeWritten?: boolean };

/** Sends writes in batches. After a failure of the database it sends no more. */
export async function sendAll(
  table: AdoptedTable,
  writes: readonly PlannedWrite[],
  givesWay: boolean,
): Promise<Map<PlannedWrite, Settled>> {
  const { batchRows, batchBytes } = table.limits;
  const outcomes = new Map<PlannedWrite, Settled>();
  let failure: Settled | undefined;
  for (const batch of chunk(writes, batchRows, batchBytes, ({ bytes }) => bytes)) {
    const settled = failure ? undefined : await new Delivery(table, givesWay).run(batch);
    for (const write of batch) {
      const outcome = (settled?.get(write) ?? failure) as Settled;
      if (outcome.status === "failed") failure ??= { status: "failed", error: outcome.error };
      outcomes.set(write, outcome);
    }
  }
  return outcomes;
}

/** One batch. Adopted documents hold no token, so after a lost reply only their content tells what happened. */
class Delivery {
  readonly #settled = new Map<PlannedWrite, Settled>();
  /** Writes of which an earlier request may have landed, or may land yet. */
  readonly #doubtful = new Set<PlannedWrite>();
  #lastError: unknown;

  constructor(
    private readonly table: AdoptedTable,
    private readonly givesWay: boolean,
  ) {}

  async run(batch: readonly PlannedWrite[]): Promise<Map<PlannedWrite, Settled>> {
    const budget = new RetryBudget();
    for (let pending = batch; ;) {
      await this.#attempt(pending);
      pending = pending.filter((write) => !this.#settled.has(write));
      if (pending.length === 0) return this.#settled;
      if (await budget.next()) continue;
      for (const write of pending) {
        if (this.#lastError === undefined) this.#settled.set(write, { status: "unknown" });
        else this.#fail(write, this.#lastError);
      }
      return this.#settled;
    }
  }

  async #attempt(writes: readonly PlannedWrite[]): Promise<void> {
    const unclear = new Map<PlannedWrite, AdoptedOutcome>();
    for (const [place, outcome] of (await this.#send(writes)).entries()) {
      const write = writes[place] as PlannedWrite;
      if (outcome.status === "busy" || outcome.status === "failed") this.#lastError = outcome.error;
      if (outcome.status === "busy") continue;
      if (outcome.status === "failed" && !this.table.isTransient(outcome.error)) {
        // The document shows such a write although a failover may undo it, so reading it settles nothing.
        if (diagnose(this.table.adapter, outcome.error)?.kind === "unconfirmed") this.#doubtful.add(write);
        this.#fail(write, outcome.error);
      } else if (outcome.status === "failed" || outcome.status === "unknown") {
        this.#doubtful.add(write);
        unclear.set(write, outcome);
      } else if (outcome.status === "conflict" && this.#doubtful.has(write)) unclear.set(write, outcome);
      else this.#settled.set(write, outcome);
    }
    if (unclear.size > 0) await this.#inspect(unclear);
  }

  async #send(writes: readonly PlannedWrite[]): Promise<AdoptedOutcome[]> {
    const prepared = writes.map(({ write }) => write);
    try {
      return await this.table.adapter.write(prepared, { givesWay: this.givesWay });
    } catch (error) {
      return writes.map(() => ({ status: "failed", error }));
    }
  }

  /** A write whose document is still as expected stays unsettled, and so is sent again. */
  async #inspect(unclear: Map<PlannedWrite, AdoptedOutcome>): Promise<void> {
    let rows: Map<string, AdoptedRow>;
    try {
      rows = await this.table.read(Array.from(unclear.keys(), ({ key }) => key));
    } catch (error) {
      for (const write of unclear.keys()) this.#fail(write, error);
      return;
    }
    for (const [write, { status }] of unclear) {
      const content = rows.get(write.key)?.content;
      if (content === write.expected) {
        if (status === "conflict") this.#settled.set(write, { status });
        // It may have landed and been deleted since, and a repeat would bring it back.
        else if (write.isCreate) this.#settled.set(write, { status: "unknown" });
      } else {
        const isWritten = content !== undefined && isAsIntended(this.table.adapter, write, content);
        this.#settled.set(write, { status: isWritten ? "written" : "unknown" });
      }
    }
  }

  #fail(write: PlannedWrite, cause: unknown): void {
    const error = explain(this.table.adapter, cause);
    this.#settled.set(write, { status: "failed", error, mayBeWritten: this.#doubtful.has(write) });
  }
}
