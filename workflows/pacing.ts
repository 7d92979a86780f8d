import type { LoopState } from "./state.js";

/** A page is written in a burst, so under a rate limit it holds this much of a second's worth. */
const PAGE_SECONDS = 0.5;
/** How late a page may be and still be made up for. */
const CREDIT_MS = 250;
/** A shorter wait is left to the page's own step. */
const MAX_DELAY_MS = 1500;
const MAX_PAGE_SIZE = 100_000;

/** A page's share of the rate limit. */
export interface Slot {
  rate: number;
  documents: number;
  delayMs: number;
}

/** How long to wait before a slot can be reserved. */
export function msUntilSlot(state: LoopState, now: number): number {
  return Math.max(0, state.nextPageAt - now - MAX_DELAY_MS);
}

/** All loops reserve from one schedule, so the limit holds across any number of workers. */
export function reserveSlot(state: LoopState, rate: number, pageSize: number | undefined, now: number): Slot {
  const documents = Math.max(1, Math.min(Math.floor(rate * PAGE_SECONDS), pageSize ?? MAX_PAGE_SIZE));
  const startsAt = Math.max(state.nextPageAt, now - CREDIT_MS);
  state.nextPageAt = startsAt + (documents * 1000) / rate;
  return { rate, documents, delayMs: Math.max(0, Math.round(startsAt - now)) };
}

/** Gives back what a page did not use. A custom migrator may use more, which is then charged. */
export function settleSlot(state: LoopState, slot: Slot, used: number): void {
  state.nextPageAt -= ((slot.documents - used) * 1000) / slot.rate;
}
