import { setTimeout as sleep } from "node:timers/promises";
import { type Request, REQUESTS_PER_SECOND } from "../application.js";
import { check, dropPlace, prepare } from "../data.js";
import { figure, medians, type Options, percentile, table } from "../report.js";
import { runWorkflow, startJob } from "../runs.js";

const LIMIT = 2000;
const WARM_UP_MS = 2000;

type Phase = "none" | "limited" | "unlimited";

/** One application serves through three phases in turn. Resolves to the 99th percentile of each. */
async function round(documents: number): Promise<Record<Phase, number>> {
  // Long enough for the limited run to do 8% of the documents.
  const phaseMs = (80 * documents) / LIMIT;
  const dataset = { database: "postgres", layout: "stopover", documents } as const;
  const job = { ...dataset, place: await prepare(dataset) };
  const spans = {} as Record<Phase, [from: number, to: number]>;
  const during = async (phase: Phase, work: Promise<unknown>): Promise<void> => {
    const from = Date.now();
    await work;
    spans[phase] = [from, Date.now()];
  };

  const application = await startJob("application", job);
  const served = application.go();
  await sleep(WARM_UP_MS);
  await during("none", sleep(phaseMs));
  await runWorkflow(job, {
    input: { maxDocsPerSecond: LIMIT },
    async meanwhile(run) {
      await during("limited", sleep(phaseMs));
      await run.tune({ maxDocsPerSecond: null });
      await during("unlimited", run.result());
    },
  });
  application.stop();
  const requests = (await served).result as Request[];
  await check(dataset, job.place);
  await dropPlace(job.place);
  const p99 = ([from, to]: [number, number]): number =>
    percentile(
      requests.filter(([at]) => at >= from && at < to).map(([, milliseconds]) => milliseconds),
      0.99,
    );
  return { none: p99(spans.none), limited: p99(spans.limited), unlimited: p99(spans.unlimited) };
}

/** What a backfill costs the application. */
export async function latency({ documents, rounds }: Options): Promise<string> {
  const { none, limited, unlimited } = await medians(rounds, () => round(documents));
  return table(
    ["p99 in milliseconds", "No backfill", `Limited to ${figure(LIMIT)} a second`, "Unlimited"],
    [[`${REQUESTS_PER_SECOND} requests a second`, none, limited, unlimited]],
  );
}
