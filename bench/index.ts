import { cpus, totalmem } from "node:os";
import { Argument, Command, InvalidArgumentError } from "commander";
import { start } from "../scripts/services/client.mjs";
import { dropAllPlaces } from "./data.js";
import { TITLES } from "./databases/index.js";
import { adopted } from "./measures/adopted.js";
import { blockedDdl } from "./measures/blocked-ddl.js";
import { cloudCost } from "./measures/cloud-cost.js";
import { largeDocuments } from "./measures/large-documents.js";
import { latency } from "./measures/latency.js";
import { reads } from "./measures/reads.js";
import { scale } from "./measures/scale.js";
import { throughput } from "./measures/throughput.js";
import { workers } from "./measures/workers.js";
import type { Measure, Options } from "./report.js";

const POSTGRES = ["temporal", "postgres"];

const MEASURES: Record<string, [measure: Measure, servers: string[]]> = {
  throughput: [throughput, ["temporal", ...Object.keys(TITLES).filter((name) => name !== "sqlite")]],
  adopted: [adopted, ["temporal", "mongodb"]],
  workers: [workers, POSTGRES],
  reads: [reads, ["postgres", "mongodb"]],
  latency: [latency, POSTGRES],
  "large-documents": [largeDocuments, POSTGRES],
  scale: [scale, POSTGRES],
  "blocked-ddl": [blockedDdl, ["postgres", "pgbouncer", "mysql"]],
  "cloud-cost": [cloudCost, ["dynamodb", "firestore", "cassandra"]],
};

function wholeNumber(least: number): (text: string) => number {
  return (text) => {
    if (/^\d{1,9}$/.test(text) && Number(text) >= least) return Number(text);
    throw new InvalidArgumentError(`Give a whole number from ${least}.`);
  };
}

/** Only the servers that a measure needs are up, so that idle ones take nothing from it. */
async function run(name: string, options: Options): Promise<void> {
  const [measure, servers] = MEASURES[name] as (typeof MEASURES)[string];
  const holds = await Promise.all(servers.map((server) => start(server)));
  try {
    const missing = holds.find((hold) => hold.missing)?.missing;
    if (missing) throw new Error(`The measure ${name} lacks a server. ${missing}`);
    console.log(`\n## ${name}\n\n${await measure(options)}`);
  } finally {
    await dropAllPlaces();
    await Promise.all(holds.map((hold) => hold.release()));
  }
}

await new Command("npm run bench --")
  .description("Prints results as Markdown on stdout, and each single run on stderr.")
  .addArgument(new Argument("[measures...]", "by default, all").choices(Object.keys(MEASURES)))
  .option("--documents <n>", "the size of the standard workload", wholeNumber(1000), 200_000)
  .option("--rounds <n>", "each figure is the median of this many", wholeNumber(1), 3)
  .option("--chart <file>", "also draw the throughput as an SVG")
  .action(async (names: string[], options: Options) => {
    const gigabytes = Math.round(totalmem() / 2 ** 30);
    console.log(
      `${cpus().length} cores of ${cpus()[0]?.model}, ${gigabytes} GB, Node ${process.versions.node}`,
    );
    for (const name of names.length > 0 ? names : Object.keys(MEASURES)) await run(name, options);
  })
  .parseAsync();
