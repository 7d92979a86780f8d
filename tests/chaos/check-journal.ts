import type { Operation } from "./journal.js";
import { type Order, trailTo } from "./orders.js";

export interface Problem {
  kind:
    | "lost write"
    | "deleted document is back"
    | "stray write"
    | "step"
    | "index"
    | "claim"
    | "lease"
    | "gate"
    | "deploy"
    | "worker";
  detail: string;
}

/** A document, or its absence, as somebody found it between two moments. */
type Sighting = Pick<Operation, "start" | "end" | "saw">;

function* judgeAbsence(history: Operation[], { start, end }: Sighting): Generator<[Problem["kind"], string]> {
  const last = history.findLast(
    (each) => each.outcome === "acknowledged" && each.end < start && !["read", "delete"].includes(each.kind),
  );
  if (!last) return;
  const isExplained = history.some(
    (each) =>
      each.kind === "delete" && each.outcome !== "refused" && each.end > last.start && each.start < end,
  );
  if (!isExplained) yield ["lost write", `is missing after ${last.kind} ${last.id}`];
}

function* judgeDocument(
  history: Operation[],
  start: number,
  order: Order,
): Generator<[Problem["kind"], string]> {
  const { origin, edits, trail } = order;
  if (trail.join() !== trailTo(trail.length).join())
    yield ["step", `has been through versions ${trail.join()}`];
  for (const [place, id] of [origin, ...edits].entries()) {
    const write = history.find((each) => each.id === id);
    // After a lost reply, a write that landed and was deleted meanwhile may be reported as refused.
    if (!write || (write.outcome === "refused" && write.end < start))
      yield ["stray write", `holds write ${id}, which was refused`];
    if (edits.indexOf(id, place) >= 0) yield ["stray write", `holds update ${id} twice`];
  }

  // A write has landed once anybody has seen it, even if its own writer is still waiting.
  // But until then a batchSet may land again: its retry cannot tell a deleted document from one it has yet to write.
  const mayRepeat = history.some(({ id, kind }) => id === origin && kind === "replace");
  const witnesses = history.filter(({ id, saw }) => id === origin || (!mayRepeat && saw?.origin === origin));
  const landedBy = Math.min(...witnesses.map(({ end }) => end));
  for (const { id, kind, saw, ...earlier } of history) {
    if (earlier.outcome !== "acknowledged" || earlier.end > start || kind === "read") continue;
    if (saw?.origin === origin) {
      if (!edits.includes(id) && !(mayRepeat && earlier.start < landedBy))
        yield ["lost write", `lacks update ${id}`];
    } else if (earlier.start > landedBy) {
      const problem = kind === "delete" ? "deleted document is back" : "lost write";
      yield [problem, `is as write ${origin} made it, after ${kind} ${id}`];
    }
  }
}

/** Holds every read, every update's result and the stored documents against what had been acknowledged by then. */
export function checkJournal(operations: readonly Operation[], stored: ReadonlyMap<string, Order>) {
  const histories = new Map<string, Operation[]>([...stored.keys()].map((key) => [key, []]));
  for (const operation of operations) {
    if (!histories.get(operation.key)?.push(operation)) histories.set(operation.key, [operation]);
  }
  const problems = new Map<string, Problem>();
  for (const [key, history] of histories) {
    const atTheEnd = { start: Number.MAX_SAFE_INTEGER, end: Infinity, saw: stored.get(key) ?? null };
    for (const sighting of [...history, atTheEnd]) {
      const { saw, start } = sighting;
      if (saw === undefined) continue;
      for (const [kind, what] of saw ? judgeDocument(history, start, saw) : judgeAbsence(history, sighting)) {
        problems.set(`${key} ${what}`, { kind, detail: `${key} ${what}` });
      }
    }
  }
  return [...problems.values()];
}
