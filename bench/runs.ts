import assert from "node:assert/strict";
import { fork } from "node:child_process";
import { once } from "node:events";
import { createMigrationClient, type MigrationInput, type MigrationRun } from "stopover/client";
import { check, type Dataset, dropPlace, prepare } from "./data.js";
import { type JobInput, type JOBS, TEMPORAL_ADDRESS } from "./jobs.js";

export interface JobReport {
  seconds: number;
  cpuSeconds: number;
  /** The process's largest resident size. */
  peakMegabytes: number;
  result?: unknown;
}

export interface StartedJob {
  /** Lets it begin, and resolves when it has ended. */
  go(): Promise<JobReport>;
  stop(): void;
}

/** Starts a process for a job, and resolves once that is ready. It ends with this process at the latest. */
export async function startJob(name: keyof typeof JOBS, input: JobInput): Promise<StartedJob> {
  const folder = process.env.BENCH_PROFILE;
  const profile = folder ? ["--cpu-prof", `--cpu-prof-dir=${folder}/${name}`] : [];
  const child = fork(new URL("job-process.ts", import.meta.url), [JSON.stringify([name, input])], {
    execArgv: [...process.execArgv, ...profile],
  });
  const closed = once(child, "close");
  const next = async (): Promise<unknown> => {
    const [message] = await Promise.race([once(child, "message"), closed.then(() => [undefined])]);
    assert.ok(message, `The ${name} process failed.`);
    return message;
  };
  await next();
  return {
    async go() {
      child.send("go");
      const report = (await next()) as JobReport;
      await closed;
      return report;
    },
    stop: () => void child.send("stop"),
  };
}

export interface WorkflowOptions {
  workers?: number;
  input?: MigrationInput;
  /** Runs beside the workflow. */
  meanwhile?: (run: MigrationRun) => Promise<void>;
}

/** Times a workflow from its start to its result, with workers that are already polling. */
export async function runWorkflow(
  job: JobInput,
  { workers = 1, input, meanwhile }: WorkflowOptions = {},
): Promise<JobReport> {
  const started = await Promise.all(Array.from({ length: workers }, () => startJob("worker", job)));
  const ending = Promise.all(started.map((worker) => worker.go()));
  const client = await createMigrationClient({ name: job.place, address: TEMPORAL_ADDRESS });
  const startedAt = performance.now();
  const run = await client.start(input);
  await Promise.all([Promise.race([run.result(), ending]), meanwhile?.(run)]);
  const seconds = (performance.now() - startedAt) / 1000;
  await client.close();
  for (const worker of started) worker.stop();
  const reports = await ending;
  return {
    seconds,
    cpuSeconds: reports.reduce((total, { cpuSeconds }) => total + cpuSeconds, 0),
    peakMegabytes: Math.max(...reports.map(({ peakMegabytes }) => peakMegabytes)),
  };
}

export interface Migration extends JobReport {
  documentsPerSecond: number;
}

export interface MigrationOptions extends WorkflowOptions, Pick<JobInput, "stepMs"> {
  /** Runs on the migrated place, before it is dropped. */
  afterwards?(place: string): Promise<void>;
}

/** Migrates a fresh copy of a dataset one way, and checks every document. */
export async function migrate(
  way: "script" | "workflow" | "local",
  data: Omit<Dataset, "layout">,
  options: MigrationOptions = {},
): Promise<Migration> {
  const dataset: Dataset = { ...data, layout: way === "script" ? way : "stopover" };
  const place = await prepare(dataset);
  const job = { database: dataset.database, place, stepMs: options.stepMs };
  const report = await (way === "workflow" ? runWorkflow(job, options) : (await startJob(way, job)).go());
  const migration = describe(`${dataset.database} ${way}`, dataset.documents, report);
  await check(dataset, place);
  await options.afterwards?.(place);
  await dropPlace(place);
  return migration;
}

/** Prints a run on stderr, and adds its rate. */
export function describe(label: string, documents: number, report: JobReport): Migration {
  const documentsPerSecond = documents / report.seconds;
  const cpu = Math.round((report.cpuSeconds * 1e6) / documents);
  console.error(
    `  ${label}: ${documents} documents, ${Math.round(documentsPerSecond)}/s, ${cpu} µs of client CPU each, ${Math.round(report.peakMegabytes)} MB`,
  );
  return { ...report, documentsPerSecond };
}
