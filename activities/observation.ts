import { Context } from "@temporalio/activity";
import type { PageInput, PageResult } from "../workflows/steps.js";

/** Logs and counts a wait. `reason` is one of a few fixed words, as a metric's label must be. */
export function observeWait(reason: string, message: string): void {
  const { log, metricMeter } = Context.current();
  metricMeter.createCounter("stopover_waits", undefined, "Attempts that had to wait").add(1, { reason });
  log[reason === "busy" ? "debug" : "warn"]("Waiting", { reason, detail: message });
}

/** Logs and counts a page: numbers and names, never a key or a document. */
export function observePage({ runId, delayMs = 0 }: PageInput, result: PageResult, elapsedMs: number): void {
  if (!("page" in result)) {
    observeWait(result.status, result.reason);
    return;
  }
  const { log, metricMeter } = Context.current();
  const { model, migrated, skipped, skipReasons } = result.page;
  const pageMs = Math.max(0, Math.round(elapsedMs - delayMs));
  if (model !== null) {
    log.info("Page committed", { run: runId, model, migrated, skipped, pageMs });
    metricMeter
      .createCounter("stopover_documents_migrated", undefined, "Upgraded or reindexed")
      .add(migrated, { model });
    const skips = metricMeter.createCounter("stopover_documents_skipped", undefined, "Left as they were");
    for (const [reason, count] of Object.entries(skipReasons)) skips.add(count, { model, reason });
    metricMeter
      .createHistogram("stopover_page_duration", "int", "ms", "Time of one page")
      .record(pageMs, { model });
  }
  if (result.status !== "processed") log.info("Run ended", { run: runId, status: result.status });
}
