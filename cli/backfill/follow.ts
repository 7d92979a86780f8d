import { ignore } from "../../src/support/async.js";
import type { MigrationProgress } from "../../workflows/types.js";
import { pollUntil } from "../following.js";
import { ProgressView } from "../views/progress.js";

/** Shows the progress until `outcome` settles. */
export async function follow<T>(
  outcome: Promise<T>,
  read: () => MigrationProgress | Promise<MigrationProgress>,
  { model, intervalMs }: { model: string | undefined; intervalMs: number },
): Promise<T> {
  const view = new ProgressView(model);
  try {
    return await pollUntil(outcome, intervalMs, async (hasEnded) => {
      // If Temporal stays away, `outcome` says so.
      const progress = await Promise.resolve(read()).catch(ignore);
      if (progress && !hasEnded()) view.show(progress);
    });
  } finally {
    view.close();
  }
}
