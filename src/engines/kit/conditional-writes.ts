import { WriteOutcomeUnknownError } from "../../errors.js";
import { chunk } from "../../support/collections.js";
import { utf8Length } from "../../support/utf8.js";
import { storageAreaOf } from "./areas.js";
import { type Connection, RetryBudget } from "./connection.js";
import { diagnose, explain } from "./diagnosis.js";
import type { RowHead, RowWrite, WriteOutcome } from "./driver.js";
import { traceWrite } from "./tokens.js";

/** An outcome that is final: nothing is unknown, and a failure is not worth repeating. */
export type SettledOutcome =
  | Exclude<WriteOutcome, { status: "unknown" | "conflict" }>
  /** `erased`: the write was in doubt, and the row that it expected has been deleted since. */
  | { status: "conflict"; erased?: boolean };

type Outcomes = Map<string, SettledOutcome>;

/**
 * Applies conditional writes to distinct keys, and resolves to each key's outcome. It does not throw: after a
 * failure, the writes that were not yet sent fail with the same error. The keys in `creates` are written at most once.
 */
export async function applyWrites(
  connection: Connection,
  collection: string,
  writes: readonly RowWrite[],
  creates?: ReadonlySet<string>,
): Promise<Outcomes> {
  const outcomes: Outcomes = new Map();
  const { batchRows, batchBytes } = connection.limits;
  let failure: SettledOutcome | undefined;
  for (const round of separateClaims(writes)) {
    for (const batch of chunk(round, batchRows, batchBytes, weigh)) {
      if (!failure) await applyBatch(connection, collection, batch, outcomes, creates);
      for (const { key } of batch) {
        const outcome = outcomes.get(key);
        if (outcome?.status === "failed") failure ??= outcome;
        else if (!outcome && failure) outcomes.set(key, failure);
      }
    }
  }
  return outcomes;
}

function weigh({ key, row }: RowWrite): number {
  // The entries are sent twice: in the row, and to their indexes.
  return key.length + (row ? utf8Length(row.body) + 2 * row.entries.length : 0);
}

/** Groups writes into rounds in which no claim is touched twice, keeping the order among those that share one. */
function separateClaims(writes: readonly RowWrite[]): RowWrite[][] {
  const rounds: RowWrite[][] = [];
  const nextFreeRound = new Map<string, number>();
  for (const write of writes) {
    const { added, removed } = write.claims;
    let round = 0;
    if (added.length + removed.length > 0) {
      const touched = [...added, ...removed].map(({ name, value }) => `${name}\0${value}`);
      round = Math.max(...touched.map((claim) => nextFreeRound.get(claim) ?? 0));
      for (const claim of touched) nextFreeRound.set(claim, round + 1);
    }
    (rounds[round] ??= []).push(write);
  }
  return rounds;
}

async function send(connection: Connection, collection: string, writes: RowWrite[]): Promise<WriteOutcome[]> {
  try {
    return await connection.driver.write(collection, writes);
  } catch (error) {
    return writes.map(() => ({ status: "failed", error }));
  }
}

function mayLand({ driver }: Connection, reply: WriteOutcome): boolean {
  if (reply.status !== "failed") return reply.status === "unknown";
  const diagnosis = diagnose(driver, reply.error);
  return !reply.unapplied && !(diagnosis?.kind === "transient" && diagnosis.unapplied);
}

function unknownOutcome(collection: string, key: string, cause: unknown): SettledOutcome {
  return { status: "failed", error: new WriteOutcomeUnknownError(collection, key, { cause }) };
}

/** Sends one batch. Whatever comes back in doubt is settled by its token, and sent again if it has not landed. */
async function applyBatch(
  connection: Connection,
  collection: string,
  batch: RowWrite[],
  outcomes: Outcomes,
  creates: ReadonlySet<string> | undefined,
): Promise<void> {
  const budget = new RetryBudget();
  /** The writes of which a request may have landed or may land yet, each with its error. */
  const unanswered = new Map<RowWrite, unknown>();
  /** The writes that have had a reply other than a sure refusal. */
  const repeats = new Set<RowWrite>();
  for (let pending = batch; pending.length > 0;) {
    const replies = await send(connection, collection, pending);
    const doubtful = new Map<RowWrite, WriteOutcome>();
    const again = new Set<RowWrite>();
    pending.forEach((write, position) => {
      const reply = replies[position] ?? { status: "unknown" };
      // A repeat may conflict with its own first attempt, which arrived late.
      const isRepeat = repeats.has(write);
      const isSure =
        reply.status === "conflict" ? !isRepeat : reply.status === "written" || reply.status === "too_large";
      if (isSure) outcomes.set(write.key, reply as SettledOutcome);
      else if (reply.status === "failed" && reply.unapplied && !isRepeat) {
        // There is nothing to look up, and a database that throttles would refuse that read too.
        outcomes.set(write.key, { status: "failed", error: explain(connection.driver, reply.error) });
        if (diagnose(connection.driver, reply.error)?.kind === "transient") again.add(write);
      } else doubtful.set(write, reply);
    });
    if (doubtful.size > 0) {
      for (const write of await settle(connection, collection, doubtful, outcomes, repeats)) again.add(write);
      for (const write of doubtful.keys()) repeats.add(write);
    }
    for (const [write, reply] of storageAreaOf(collection) === "documents" ? doubtful : []) {
      if (mayLand(connection, reply)) unanswered.set(write, "error" in reply ? reply.error : undefined);
      if (!unanswered.has(write)) continue;
      // A taken key or value may be free again when the first request arrives. And an absent row does not tell a
      // create that was lost from one that landed and has been deleted since.
      const status = outcomes.get(write.key)?.status;
      const isOpenCreate = creates?.has(write.key) && (status === "conflict" || again.has(write));
      // That a repeat was refused says nothing of the request before it.
      if (status === "failed" && again.has(write) && !mayLand(connection, reply))
        outcomes.set(write.key, unknownOutcome(collection, write.key, unanswered.get(write)));
      if (status !== "duplicate" && !isOpenCreate) continue;
      outcomes.set(write.key, unknownOutcome(collection, write.key, unanswered.get(write)));
      again.delete(write);
    }
    pending = pending.filter((write) => again.has(write));
    if (pending.length > 0 && !(await budget.next())) return;
  }
}

/** Records an outcome for each doubtful write, and returns those that are worth sending again. */
async function settle(
  connection: Connection,
  collection: string,
  doubtful: Map<RowWrite, WriteOutcome>,
  outcomes: Outcomes,
  repeats: ReadonlySet<RowWrite>,
): Promise<RowWrite[]> {
  const { driver } = connection;
  const unknown = (key: string, cause?: unknown): SettledOutcome => unknownOutcome(collection, key, cause);
  for (const [write, reply] of doubtful) {
    if (reply.status !== "failed" || diagnose(driver, reply.error)?.kind !== "unconfirmed") continue;
    outcomes.set(write.key, unknown(write.key, explain(driver, reply.error)));
    doubtful.delete(write);
  }
  const keys = Array.from(doubtful.keys(), ({ key }) => key);
  let heads: Map<string, RowHead>;
  try {
    heads = await connection.readHeads(collection, keys);
  } catch (readError) {
    for (const [write, reply] of doubtful) {
      const [{ key }, isRepeat] = [write, repeats.has(write)];
      const wasRefused = reply.status === "failed" && diagnose(driver, reply.error)?.kind !== "transient";
      if (!isRepeat && reply.status === "duplicate") outcomes.set(key, reply);
      else if (!isRepeat && wasRefused) outcomes.set(key, { ...reply, error: explain(driver, reply.error) });
      else outcomes.set(key, unknown(key, readError));
    }
    return [];
  }

  const again: RowWrite[] = [];
  for (const [write, reply] of doubtful) {
    const { key } = write;
    const trace = traceWrite(write, heads.get(key));
    const cause = reply.status === "failed" ? reply.error : undefined;
    const wasRefused = !repeats.has(write) && reply.status === "duplicate";
    if (trace === "written" || trace === "conflict") outcomes.set(key, { status: trace });
    else if (trace === "erased") outcomes.set(key, { status: "conflict", erased: !wasRefused });
    else if (trace === "untraceable") {
      outcomes.set(key, wasRefused ? { status: "conflict" } : unknown(key, cause));
    } else if (reply.status === "failed") {
      outcomes.set(key, { status: "failed", error: explain(driver, cause) });
      if (diagnose(driver, cause)?.kind === "transient") again.push(write);
    } else if (reply.status === "unknown") {
      outcomes.set(key, unknown(key));
      again.push(write);
    } else outcomes.set(key, reply);
  }
  return again;
}
