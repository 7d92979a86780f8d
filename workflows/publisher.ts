import { setCurrentDetails, upsertMemo } from "@temporalio/workflow";
import { directionOf } from "./input.js";
import type { LoopState } from "./state.js";
import type { MigrationMemo, MigrationProgress } from "./types.js";

/** Each change of the memo is an event in the history, so mere counts are written only this often. */
const MEMO_INTERVAL_MS = 10_000;

/** Shows the progress where no query is needed: in the memo, and in Temporal's own UI. */
export class Publisher {
  memo: MigrationMemo = {};
  #publishedAt = -Infinity;
  #published = "";

  publish(progress: MigrationProgress, { target, stop }: LoopState): void {
    this.memo = {
      ...(target && { target }),
      ...directionOf(progress),
      ...(stop === "cancelled" && { isCancelling: true }),
      progress,
    };
    setCurrentDetails(describe(progress));
    const essentials = JSON.stringify([
      progress.state,
      progress.reason,
      progress.runId,
      progress.settings,
      target,
      stop,
    ]);
    if (essentials === this.#published && Date.now() - this.#publishedAt < MEMO_INTERVAL_MS) return;
    this.#published = essentials;
    this.#publishedAt = Date.now();
    upsertMemo({ ...this.memo });
  }
}

/** The UI renders Markdown, and names and reasons are users' text. */
function literal(text: string): string {
  return text.replace(/\s+/g, " ").replace(/[!-/:-@[-`{-~]/g, "\\$&");
}

function describe({
  state,
  reason,
  model,
  down,
  migrated,
  skipped,
  total,
  docsPerSecond,
  etaSeconds,
}: MigrationProgress): string {
  return [
    `**${state}**${reason === undefined ? "" : `: ${literal(reason)}`}`,
    down ? "Direction: down" : undefined,
    model === null ? undefined : `Model: ${literal(model)}`,
    `${migrated} migrated and ${skipped} skipped${total === null ? "" : `, of about ${total}`}`,
    state === "running" ? `${Math.round(docsPerSecond)} documents/s` : undefined,
    etaSeconds ? `About ${etaSeconds} s left` : undefined,
  ]
    .filter((line) => line !== undefined)
    .join("\n\n");
}
