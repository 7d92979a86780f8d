import {
  backOff,
  compareUtf8,
  ignore,
  mapConcurrently,
  type RowWrite,
  type WriteOutcome,
} from "../kit/index.js";
import { CONCURRENCY, contentionError, isTooLarge, wasRefused, wasShed } from "./client.js";
import type { Collection } from "./collection.js";
import {
  isAmong,
  newId,
  type Pointer,
  pointerIn,
  type RowState,
  slotsOf,
  type StoredPointer,
} from "./pointers.js";

const MAX_ROUNDS = 8;
/** How long a claimant first waits for another's write. It grows, so that slow rivals stop fencing each other. */
const PATIENCE_MS = 1000;

/** One try at a write, from one version of its row. */
interface Attempt {
  write: RowWrite;
  state: RowState;
  /** The new row's pointers, in the order of its slots. */
  pointers: Pointer[];
  added: StoredPointer[];
  dropped: Pointer[];
}

interface Ending {
  /** Absent if the attempt was fenced off, and the write needs another. */
  outcome?: WriteOutcome;
  /** Pointers that no row will ever list again. */
  dead: Pointer[];
}

function unapplied(error: unknown): WriteOutcome {
  return { status: "failed", error, unapplied: true };
}

/** Writes rows by the protocol that pointers.ts describes. */
export async function writeRows(
  collection: Collection,
  writes: readonly RowWrite[],
): Promise<WriteOutcome[]> {
  const outcomes = new Map<RowWrite, WriteOutcome>();
  for (let round = 1, open = writes; open.length > 0 && round <= MAX_ROUNDS; round++) {
    if (round > 1) await backOff(round, 5, 200);
    let attempts: Attempt[];
    try {
      attempts = await begin(collection, open, outcomes);
      await addEntries(collection, attempts);
    } catch (error) {
      return writes.map((write) => outcomes.get(write) ?? unapplied(error));
    }
    const dead = await mapConcurrently(attempts, CONCURRENCY, async (attempt) => {
      const ending = await finish(collection, attempt, round * PATIENCE_MS);
      if (ending.outcome) outcomes.set(attempt.write, ending.outcome);
      // A failed clean-up fails no write: whoever meets a dead pointer removes it.
      const claims = ending.dead.filter(({ kind }) => kind === "claim");
      await mapConcurrently(claims, 4, (claim) => collection.claims.release(claim)).catch(ignore);
      return ending.dead.filter(({ kind }) => kind === "entry");
    });
    await collection.entries.remove(dead.flat()).catch(ignore);
    open = open.filter((write) => !outcomes.has(write));
  }
  return writes.map((write) => outcomes.get(write) ?? unapplied(contentionError()));
}

/** Plans the writes whose rows are as expected, and records a conflict for the others. */
async function begin(
  { rows }: Collection,
  writes: readonly RowWrite[],
  outcomes: Map<RowWrite, WriteOutcome>,
): Promise<Attempt[]> {
  const states = await rows.states(writes.filter(({ expected }) => expected).map(({ key }) => key));
  const attempts = await mapConcurrently(writes, CONCURRENCY, async (write) => {
    try {
      const state = write.expected ? states.get(write.key) : await rows.reserve(write.key);
      if (state && state.head?.token === write.expected?.token) return [plan(write, state)];
      outcomes.set(write, { status: "conflict" });
    } catch (error) {
      outcomes.set(write, unapplied(error));
    }
    return [];
  });
  return attempts.flat();
}

function plan(write: RowWrite, state: RowState): Attempt {
  const fresh = { key: write.key, id: newId(), base: state.version };
  const added: StoredPointer[] = [];
  const pointers = (write.row ? slotsOf(write.row) : []).map((slot) => {
    const kept = pointerIn(state.pointers, slot);
    if (!kept) added.push({ ...slot, ...fresh });
    return kept ?? { ...slot, ...fresh };
  });
  return { write, state, pointers, added, dropped: state.pointers.filter((old) => !isAmong(pointers, old)) };
}

async function addEntries({ entries, stamps }: Collection, attempts: Attempt[]): Promise<void> {
  await entries.add(attempts.flatMap(({ added }) => added).filter(({ kind }) => kind === "entry"));
  const entered = attempts.flatMap(({ write: { row }, state }) =>
    row && row.stamp !== state.head?.stamp ? [row.stamp] : [],
  );
  for (const stamp of new Set(entered)) await stamps.keepOpen(stamp);
}

/** Takes the claims and swaps the row. */
async function finish(collection: Collection, attempt: Attempt, patienceMs: number): Promise<Ending> {
  const { write, state, added } = attempt;
  const touched: Pointer[] = added.filter(({ kind }) => kind === "entry");
  const giveUp = async (outcome?: WriteOutcome): Promise<Ending> => {
    if (!state.head) await collection.rows.fence(write.key, state).catch(ignore);
    return { outcome, dead: touched };
  };

  // In one order everywhere, so that no two writers wait for each other.
  const claims = added.filter(({ kind }) => kind === "claim").sort((a, b) => compareUtf8(a.name, b.name));
  try {
    for (const claim of claims) {
      touched.push(claim);
      const owner = await collection.claims.take(claim, patienceMs);
      if (owner === undefined) continue;
      touched.pop();
      const { name, value } = claim;
      // If this very row owns the value, it has changed; the next round finds out how.
      return await giveUp(owner === write.key ? undefined : { status: "duplicate", claim: { name, value } });
    }
  } catch (error) {
    return giveUp(unapplied(error));
  }

  let failure: WriteOutcome | undefined;
  try {
    const landed = await collection.rows.swap(write.key, state.version, write.row, attempt.pointers);
    if (landed) return { outcome: { status: "written" }, dead: attempt.dropped };
  } catch (error) {
    if (wasRefused(error)) return giveUp({ status: isTooLarge(error) ? "too_large" : "failed", error });
    if (wasShed(error)) return giveUp(unapplied(error));
    failure = { status: "failed", error };
  }
  return settle(collection, attempt, failure).catch((error: unknown) => ({
    outcome: failure ? { status: "unknown" } : unapplied(error),
    dead: [],
  }));
}

/** Ends an attempt whose swap was turned down, or failed. After a failure the kit tells the outcome by the token. */
async function settle({ rows }: Collection, attempt: Attempt, failure?: WriteOutcome): Promise<Ending> {
  const { write, state, added, dropped } = attempt;
  // A serial read finishes a transaction that timed out half way; the fence stops one that has yet to arrive.
  let now = await rows.state(write.key, failure ? "serial" : "quorum");
  if (now?.version === state.version) {
    if ((await rows.fence(write.key, state)) && failure?.status === "failed")
      failure = unapplied(failure.error);
    now = await rows.state(write.key, "serial");
  }
  const dead = [...added, ...dropped].filter((pointer) => !isAmong(now?.pointers ?? [], pointer));
  const wasFenced = now?.head?.token === write.expected?.token;
  return { outcome: failure ?? (wasFenced ? undefined : { status: "conflict" }), dead };
}
