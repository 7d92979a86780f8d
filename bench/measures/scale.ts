import { createStore } from "stopover";
import { inSession } from "../data.js";
import { QUERY_SIZE, type Session } from "../databases/database.js";
import { figure, medians, type Options, ratio, table } from "../report.js";
import { migrate } from "../runs.js";
import { timeCalls } from "../timing.js";
import { userV3 } from "../workload.js";
import { countryOf, prepareMigrated, readsOf } from "./reads.js";

const database = "postgres";

/** Calls whose time should not depend on the size of the collection. */
async function compareCalls(small: Session, large: Session, rounds: number): Promise<(string | number)[][]> {
  const time = async (
    label: string,
    calls: number,
    callOf: (session: Session) => (count: number) => Promise<unknown>,
  ): Promise<(string | number)[]> => {
    const times = await timeCalls({ small: callOf(small), large: callOf(large) }, calls, rounds);
    return [label, times.small, times.large, ratio(times.large, times.small)];
  };
  const idle = ({ engine }: Session): (() => Promise<unknown>) => {
    const store = createStore(engine, [userV3]);
    return () => store.migrateAll();
  };
  const beforeVacuum = await time("Idle `migrateAll`, right after the run", 30, idle);
  await large.settle();
  return [
    await time(`Query of ${QUERY_SIZE}`, 1000, ({ engine }) => {
      const reads = readsOf(engine);
      return (count) => reads.query(countryOf(count));
    }),
    await time("Idle `migrateAll`", 30, idle),
    beforeVacuum,
  ];
}

/** Postgres at ten times the standard size: rate, memory and the time of calls. */
export async function scale({ documents, rounds }: Options): Promise<string> {
  const [fewer, more] = [Math.ceil(documents / 10), documents * 10];
  const small = await prepareMigrated(database, "stopover", fewer);
  let calls: (string | number)[][] | undefined;
  const afterwards = async (large: string): Promise<void> => {
    calls ??= await inSession(database, small, (a) =>
      inSession(database, large, (b) => compareCalls(a, b, rounds)),
    );
  };
  const rows = [];
  for (const size of [documents, more]) {
    const data = { database, documents: size } as const;
    const { script, workflow, megabytes } = await medians(rounds, async () => {
      const script = (await migrate("script", data)).documentsPerSecond;
      const run = await migrate("workflow", data, size === more ? { afterwards } : {});
      return { script, workflow: run.documentsPerSecond, megabytes: run.peakMegabytes };
    });
    rows.push([figure(size), script, workflow, ratio(workflow, script), megabytes]);
  }
  return [
    table(
      ["Documents on Postgres", "Script, a second", "Workflow, a second", "Ratio", "Worker's peak, MB"],
      rows,
    ),
    table(["Milliseconds a call", `${figure(fewer)} documents`, figure(more), "Ratio"], calls ?? []),
  ].join("\n\n");
}
