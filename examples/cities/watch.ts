import { setTimeout as sleep } from "node:timers/promises";
import logUpdate from "log-update";
import { UnavailableError } from "stopover";
import type { MigrationProgress, MigrationRun } from "stopover/client";

const BAR_WIDTH = 30;

export function count(value: number): string {
  return Math.round(value).toLocaleString("en-US");
}

function describe({ state, reason, migrated, total, docsPerSecond }: MigrationProgress): string {
  const filled = total ? Math.round((BAR_WIDTH * migrated) / total) : 0;
  const bar = "█".repeat(filled).padEnd(BAR_WIDTH, "░");
  const detail = state === "running" ? `${count(docsPerSecond)}/s` : (reason ?? state);
  return `  ${bar} ${count(migrated)}${total ? ` of ${count(total)}` : ""}  ${detail}`;
}

/** Shows the run's progress until `isEnough` says so, or the run ends. */
export async function watch(
  run: MigrationRun,
  isEnough: (progress: MigrationProgress) => boolean,
): Promise<void> {
  for (let printedAt = 0; ; await sleep(200)) {
    const progress = await run.progress().catch((error: unknown) => {
      // The client needs a moment to find a server that has restarted.
      if (!(error instanceof UnavailableError)) throw error;
    });
    if (!progress) continue;
    const isLast =
      isEnough(progress) || ["completed", "failed", "cancelled", "superseded"].includes(progress.state);
    if (process.stdout.isTTY) logUpdate(describe(progress));
    else if (isLast || Date.now() - printedAt > 2000) {
      console.log(describe(progress));
      printedAt = Date.now();
    }
    if (isLast) break;
  }
  if (process.stdout.isTTY) logUpdate.done();
}
