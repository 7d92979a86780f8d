import { ignore, sleep } from "../../src/support/async.js";
import type { MigrationProgress } from "../../workflows/types.js";
import { ProgressView } from "../views/progress.js";

/** Shows the progress until `outcome` settles. */
export async function follow<T>(
  outcome: Promise<T>,
  read: () => MigrationProgress | Promise<MigrationProgress>,
  { model, intervalMs }: { model: string | undefined; intervalMs: number },
): Promise<T> {
  const view = new ProgressView(model);
  const ended = new AbortController();
  const hasEnded = (): boolean => ended.signal.aborted;
  const poll = async (): Promise<void> => {
    while (!hasEnded()) {
      // If Temporal stays away, `outcome` says so.
      const progress = await Promise.resolve(read()).catch(ignore);
      if (progress && !hasEnded()) view.show(progress);
      await sleep(intervalMs, ended.signal);
    }
  };
  try {
    return await Promise.race([outcome, poll().then(() => outcome)]);
  } finally {
    ended.abort();
    view.close();
  }
}
