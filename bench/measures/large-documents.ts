import { figure, medians, type Options, table } from "../report.js";
import { migrate } from "../runs.js";

/** The worker's memory with documents of 300 KB. */
export async function largeDocuments({ documents, rounds }: Options): Promise<string> {
  const data = { database: "postgres", documents: Math.ceil(documents / 100), bioLength: 300_000 } as const;
  const { rate, megabytes } = await medians(rounds, async () => {
    const run = await migrate("workflow", data);
    return { rate: run.documentsPerSecond, megabytes: run.peakMegabytes };
  });
  return table(
    ["Documents on Postgres", "Workflow, a second", "Worker's peak, MB"],
    [[`${figure(data.documents)} of 300 KB`, rate, megabytes]],
  );
}
