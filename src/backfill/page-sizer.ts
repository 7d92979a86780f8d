import { MAX_PAGE_SIZE, type RunSettings } from "./settings.js";

const FIRST_PAGE_SIZE = 100;
const MAX_BATCH_SIZE = 1000;
const MAX_GROWTH = 10;
/** Long enough to dwarf the cost of an activity, short enough for a run to answer promptly. */
const TARGET_PAGE_MS = 1500;
export const MAX_PAGE_MS = 2000;

/** The size of one page, and of its batches. */
export interface PageShape {
  size: number;
  batchSize: number;
  isFixed: boolean;
}

/** Learns how much this process can do in one page of one model. */
export class PageSizer {
  #pageSize = FIRST_PAGE_SIZE;
  #batchSize = MAX_BATCH_SIZE;

  next({ pageSize, maxPageSize }: RunSettings): PageShape {
    const size = Math.min(pageSize ?? this.#pageSize, maxPageSize);
    return { size, batchSize: Math.min(size, this.#batchSize), isFixed: pageSize !== undefined };
  }

  succeeded(shape: PageShape, documents: number, elapsedMs: number): void {
    this.#batchSize = Math.min(MAX_BATCH_SIZE, this.#batchSize * 2);
    // A page cut short by the end of its range says little.
    if (documents < shape.size && elapsedMs < TARGET_PAGE_MS) return;
    const fitting = Math.floor((documents * TARGET_PAGE_MS) / Math.max(elapsedMs, 1));
    this.#pageSize = Math.max(1, Math.min(fitting, shape.size * MAX_GROWTH, MAX_PAGE_SIZE));
  }

  /** The database may be overloaded, or a batch too slow for its statement timeout. */
  failed(shape: PageShape): void {
    this.#batchSize = Math.ceil(shape.batchSize / 4);
    this.#pageSize = Math.min(this.#pageSize, this.#batchSize);
  }
}
