import type { LoopHost } from "./host.js";
import { type LoopState, settingsOf } from "./state.js";
import type { PageInput, PageResult } from "./steps.js";

/** A page is written in a burst, so under a rate limit it holds at most this much of a second's worth. */
const PAGE_SECONDS = 0.5;
/** How late a page may be and still be made up for. */
const CREDIT_MS = 250;
/** A shorter wait is left to the page's own step. */
const MAX_DELAY_MS = 1500;
const MAX_PAGE_SIZE = 100_000;
const SLOT_GROWTH = 1.25;

/** A page's share of the rate limit. */
interface Slot {
  rate: number;
  startsAt: number;
  /** Those it may take, and once it is settled those it took. */
  documents: number;
  isSettled: boolean;
}

/** When the next page may start, if it could at `freeAt` but for this slot. A raised limit applies at once. */
function after(freeAt: number, slot: Slot, rate: number): number {
  return Math.max(freeAt, slot.startsAt - CREDIT_MS) + (slot.documents * 1000) / Math.max(slot.rate, rate);
}

/** The one schedule that all lanes reserve from, so that the limit holds across any number of workers. */
export class Pacer {
  /** From the oldest unsettled one on. `state.nextPageAt` stands for those before. */
  readonly #slots: Slot[] = [];
  /** Follows what pages really take, because the unused part of a slot is mostly lost. */
  #slotSize = MAX_PAGE_SIZE;
  #isAwaitingSlot = false;

  constructor(
    private readonly host: LoopHost,
    private readonly state: LoopState,
  ) {}

  /** The limit in force, in documents a second. */
  get rate(): number {
    return settingsOf(this.state).maxDocsPerSecond ?? Infinity;
  }

  hasSlot(): boolean {
    return this.#msUntilSlot() <= 0;
  }

  /** One lane keeps the timer for all, as each timer is an event in the history. Ask `hasSlot` again afterwards. */
  async awaitSlot(isInterrupted: () => boolean): Promise<void> {
    if (this.#isAwaitingSlot) {
      await this.host.waitUntil(() => !this.#isAwaitingSlot);
      return;
    }
    this.#isAwaitingSlot = true;
    await this.host.waitUntil(
      () => isInterrupted() || this.hasSlot(),
      Math.max(1, Math.ceil(this.#msUntilSlot())),
    );
    this.#isAwaitingSlot = false;
  }

  /** The step itself, in the next slot. */
  async migrateNextPage(input: PageInput): Promise<PageResult> {
    const { host, rate } = this;
    if (rate === Infinity) return host.steps.migrateNextPage(input);
    const share = Math.floor(rate * PAGE_SECONDS);
    const documents = Math.max(1, Math.min(share, input.pageSize ?? Infinity, this.#slotSize, MAX_PAGE_SIZE));
    const slot = { rate, startsAt: Math.max(this.#freeAt(), Date.now()), documents, isSettled: false };
    this.#slots.push(slot);
    // A page that fails may have written all of its documents.
    let used = documents;
    try {
      const delayMs = Math.max(0, Math.round(slot.startsAt - Date.now()));
      const result = await host.steps.migrateNextPage({ ...input, maxPageSize: documents, delayMs });
      used = "page" in result ? result.page.migrated + result.page.skipped : 0;
      return result;
    } catch (error) {
      if (["OtherModels", "OtherDatabase"].includes(host.explain(error).type)) used = 0;
      throw error;
    } finally {
      this.#settle(slot, used);
    }
  }

  /** Shortens the wait that the previous limit has left, if the new one is higher. */
  retune(previous: number): void {
    const { rate, state } = this;
    if (rate <= previous) return;
    const now = Date.now();
    this.#slotSize = MAX_PAGE_SIZE;
    if (state.nextPageAt > now) state.nextPageAt = now + ((state.nextPageAt - now) * previous) / rate;
  }

  /** Charges what the page took, which with a custom migrator may be more than its slot. */
  #settle(slot: Slot, used: number): void {
    if (used >= slot.documents) this.#slotSize = Math.max(this.#slotSize, Math.ceil(used * SLOT_GROWTH));
    else if (used > 0) this.#slotSize = Math.max(used, Math.ceil(slot.documents / 2));
    Object.assign(slot, { documents: used, isSettled: true });
    while (this.#slots[0]?.isSettled)
      this.state.nextPageAt = after(this.state.nextPageAt, this.#slots.shift() as Slot, this.rate);
  }

  #msUntilSlot(): number {
    return this.rate === Infinity ? 0 : this.#freeAt() - Date.now() - MAX_DELAY_MS;
  }

  #freeAt(): number {
    const { rate } = this;
    return this.#slots.reduce((freeAt, slot) => after(freeAt, slot, rate), this.state.nextPageAt);
  }
}
