import { medians, type Options, ratio, table } from "../report.js";
import { migrate } from "../runs.js";

const STEP_MS = 20;

/** How a step that waits scales with workers. */
export async function workers({ documents, rounds }: Options): Promise<string> {
  const data = { database: "postgres", documents: Math.ceil(documents / 10) } as const;
  const rateOf = async (count: number): Promise<number> =>
    (await migrate("workflow", data, { stepMs: STEP_MS, workers: count, input: { concurrency: count } }))
      .documentsPerSecond;
  const { one, four } = await medians(rounds, async () => ({ one: await rateOf(1), four: await rateOf(4) }));
  return table(
    ["Documents a second", "1 worker, concurrency 1", "4 workers, concurrency 4", "Ratio"],
    [[`A step that awaits ${STEP_MS} ms`, one, four, ratio(four, one)]],
  );
}
