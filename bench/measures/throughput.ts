import { writeFile } from "node:fs/promises";
import { type Bars, drawChart } from "../chart.js";
import { dropAllPlaces } from "../data.js";
import { type DatabaseName, TITLES } from "../databases/index.js";
import { medians, type Options, ratio, table } from "../report.js";
import { migrate } from "../runs.js";

/** The workflow beside the script on each database, and on Postgres also beside `--local`. */
export async function throughput({ documents, rounds, chart }: Options): Promise<string> {
  const groups: (Bars & { local: number })[] = [];
  for (const database of Object.keys(TITLES) as DatabaseName[]) {
    const rateOf = async (way: Parameters<typeof migrate>[0]): Promise<number> =>
      (await migrate(way, { database, documents })).documentsPerSecond;
    const rates = await medians(rounds, async () => ({
      script: await rateOf("script"),
      stopover: await rateOf("workflow"),
      local: database === "postgres" ? await rateOf("local") : 0,
    }));
    groups.push({ title: TITLES[database], ...rates });
    await dropAllPlaces();
  }
  if (chart) await writeFile(chart, drawChart(groups));
  return [
    table(
      ["Documents a second", "Script", "Workflow", "Ratio"],
      groups.map(({ title, script, stopover }) => [title, script, stopover, ratio(stopover, script)]),
    ),
    table(
      ["Documents a second", "`--local`", "Workflow", "Ratio"],
      groups
        .filter(({ local }) => local > 0)
        .map(({ title, local, stopover }) => [title, local, stopover, ratio(stopover, local)]),
    ),
  ].join("\n\n");
}
