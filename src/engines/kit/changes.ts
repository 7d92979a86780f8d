import { backOffAfterConflict, MAX_CONFLICT_ATTEMPTS } from "../../support/conflicts.js";
import { applyWrites, type SettledOutcome } from "./conditional-writes.js";
import type { Connection } from "./connection.js";
import type { RowHead, RowWrite } from "./driver.js";
import { type Content, planWrite, planWriteOver } from "./rows.js";

/** What a caller wants of one key. */
export interface Change {
  key: string;
  /** `null` deletes. */
  content: Content | null;
  condition: "none" | "absent" | "present" | { writeToken: string };
}

/** `missing`: the condition was `present`, and there is no such row. */
export type ChangeOutcome = SettledOutcome | { status: "missing" };

function needsRead({ condition }: Change): boolean {
  return condition === "none" || condition === "present";
}

/**
 * Applies changes to distinct keys. Drivers write only conditionally, which lets the kit tell them exactly which
 * index entries change; so a change without a token reads the row first, and starts over if it loses a race.
 */
export async function applyChanges(
  connection: Connection,
  collection: string,
  changes: readonly Change[],
  maxAttempts = MAX_CONFLICT_ATTEMPTS,
): Promise<Map<string, ChangeOutcome>> {
  const outcomes = new Map<string, ChangeOutcome>();
  for (let pending = changes, attempt = 1; ; attempt++) {
    const unread = pending.filter(needsRead).map(({ key }) => key);
    let heads: Map<string, RowHead>;
    try {
      heads = await connection.readHeads(collection, unread);
    } catch (error) {
      for (const { key } of pending) outcomes.set(key, { status: "failed", error });
      return outcomes;
    }

    const writes: RowWrite[] = [];
    for (const { key, content, condition } of pending) {
      if (typeof condition === "object") {
        const write = planWriteOver(key, condition.writeToken, content);
        if (write) writes.push(write);
        else outcomes.set(key, { status: "conflict" });
      } else if (heads.has(key) || (content && condition !== "present")) {
        writes.push(planWrite(key, heads.get(key), content));
      } else outcomes.set(key, { status: content ? "missing" : "written" });
    }
    const unconditional = new Set(unread);
    const creates = new Set(pending.filter(({ condition }) => condition === "absent").map(({ key }) => key));
    for (const [key, outcome] of await applyWrites(connection, collection, writes, creates)) {
      // It counts as written just before the delete. A repeat could bring a deleted document back.
      const isErased = outcome.status === "conflict" && outcome.erased && unconditional.has(key);
      outcomes.set(key, isErased ? { status: "written" } : outcome);
    }

    pending = pending.filter(
      (change) => needsRead(change) && outcomes.get(change.key)?.status === "conflict",
    );
    if (pending.length === 0 || attempt >= maxAttempts) return outcomes;
    await backOffAfterConflict(attempt);
  }
}
