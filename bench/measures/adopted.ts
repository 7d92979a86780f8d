import { checkAdopted, seedAdopted } from "../adopted-users.js";
import { dropPlace, newPlace } from "../data.js";
import { medians, type Options, ratio, table } from "../report.js";
import { describe, runWorkflow, startJob } from "../runs.js";

async function rateOf(way: "mongoose" | "workflow", documents: number): Promise<number> {
  const job = { database: "mongodb", place: newPlace("mongodb"), isAdopted: true } as const;
  await seedAdopted(job.place, documents);
  const report = await (way === "workflow" ? runWorkflow(job) : (await startJob(way, job)).go());
  await checkAdopted(job.place, documents);
  await dropPlace(job.place);
  return describe(`adopted ${way}`, documents, report).documentsPerSecond;
}

/** An adopted MongoDB collection. The loop gets a quarter of the documents, or it would take minutes. */
export async function adopted({ documents, rounds }: Options): Promise<string> {
  const { loop, workflow } = await medians(rounds, async () => ({
    loop: await rateOf("mongoose", Math.ceil(documents / 4)),
    workflow: await rateOf("workflow", documents),
  }));
  return table(
    ["Documents a second", "Mongoose loop", "Workflow", "Ratio"],
    [["Adopted MongoDB collection", loop, workflow, ratio(workflow, loop)]],
  );
}
