import type { RateSample, RunView } from "./state.js";

const SPACING_MS = 1000;
const KEPT_MS = 15 * 60_000;
/** A workflow's rate is measured over this long, up to its last page. */
const WINDOW_MS = 10_000;

/** One run's recent rate, sampled while somebody watches. */
export class Throughput {
  samples: RateSample[] = [];
  #counts: [at: number, documents: number][] = [];

  record({ stored, workflow }: Pick<RunView, "stored" | "workflow">, now: number): void {
    const [lastAt] = this.samples.at(-1) ?? [];
    if (lastAt !== undefined && now - lastAt < SPACING_MS) return;
    if (lastAt !== undefined && now - lastAt > WINDOW_MS) this.samples.push([lastAt + 1, null]);

    let rate: number | null = null;
    if (workflow) {
      const { docsPerSecond, lastPageAt } = workflow.progress;
      rate = now - (lastPageAt ?? 0) > WINDOW_MS ? 0 : docsPerSecond;
    } else if (stored) rate = this.#measure(stored.totals.migrated + stored.totals.skipped, now);
    this.samples = [...this.samples.filter(([at]) => now - at < KEPT_MS), [now, rate]];
  }

  /** For a run that has no workflow to ask. */
  #measure(documents: number, now: number): number | null {
    this.#counts = [...this.#counts.filter(([at]) => now - at <= WINDOW_MS), [now, documents]];
    const [firstAt, first] = this.#counts[0] ?? [now, documents];
    return firstAt === now ? null : Math.max(0, ((documents - first) * 1000) / (now - firstAt));
  }
}
