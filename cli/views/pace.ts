import type { MigrationProgress } from "../../workflows/types.js";
import { ago, count, duration } from "./format.js";

/** The rate is measured over this long, up to the last page. */
const STALE_AFTER_MS = 10_000;

function perSecond(rate: number): string {
  return `${rate < 10 ? Number(rate.toFixed(2)) : count(rate)}/s`;
}

/** Rate and time left. When pages have stopped coming those would mislead, so it says that instead. */
export function paceOf({
  state,
  docsPerSecond,
  etaSeconds,
  lastPageAt,
  settings,
}: MigrationProgress): string[] {
  if (state !== "running" && state !== "pausing") return [];
  const limit = settings.maxDocsPerSecond ? [`limited to ${perSecond(settings.maxDocsPerSecond)}`] : [];
  if (lastPageAt !== null && Date.now() - lastPageAt > STALE_AFTER_MS)
    return [`last page ${ago(lastPageAt)}`, ...limit];
  return [
    ...(docsPerSecond > 0 ? [perSecond(docsPerSecond)] : []),
    ...limit,
    ...(etaSeconds ? [`${duration(etaSeconds * 1000)} left`] : []),
  ];
}
