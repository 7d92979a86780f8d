// `npm run test:chaos`: rounds of faults on one database after another, each on servers of its own.
import { randomInt } from "node:crypto";
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { Command, InvalidArgumentError, Option } from "commander";
import { endWithParent } from "../../scripts/processes.mjs";
import { DATABASES, type DatabaseName } from "./databases/index.js";
import { type FaultName, FAULTS } from "./faults.js";
import { createRandom } from "./random.js";
import { runRound } from "./round.js";
import { startOwnServer } from "./servers.js";

const FAULTS_PER_ROUND = 18;
const DOCUMENTS_PER_FAULT = 50;
const DEPLOY_DOCUMENTS = 100;

function count(text: string) {
  if (/^[1-9]\d{0,5}$/.test(text)) return Number(text);
  throw new InvalidArgumentError("Give a whole number from 1.");
}

const someOf = (flags: string, description: string, choices: object) =>
  new Option(flags, description).choices(Object.keys(choices)).default(Object.keys(choices), "all");

const options = new Command("npm run test:chaos --")
  .option("--seed <text>", "repeats the choices of an earlier run", String(randomInt(2 ** 32)))
  .option("--faults <count>", "faults for each engine", count, 40)
  .addOption(someOf("--engines <names...>", "the engines to test", DATABASES))
  .addOption(someOf("--kinds <names...>", "the faults to inject", FAULTS))
  .option("--ignore-tokens", "breaks the workers' engine, to show that the check fails")
  .parse()
  .opts<{ seed: string; faults: number; engines: DatabaseName[]; kinds: FaultName[]; ignoreTokens?: true }>();

const logs = mkdtempSync(join(tmpdir(), "stopover-chaos-"));
const servers = new Set<{ stop(): Promise<void> }>();

async function stopServers() {
  const running = [...servers];
  servers.clear();
  await Promise.all(running.map((server) => server.stop()));
}

async function start(...args: Parameters<typeof startOwnServer>) {
  const server = await startOwnServer(...args);
  servers.add(server);
  return server;
}

async function testEngine(name: DatabaseName) {
  const { durability } = await DATABASES[name]();
  const kinds = options.kinds.filter((kind) => durability || kind !== "restart-database");
  const random = createRandom(`${options.seed} ${name}`);
  const waiting: FaultName[] = [];
  while (kinds.length > 0 && waiting.length < options.faults) waiting.push(...random.shuffle(kinds));
  waiting.splice(options.faults);
  // Deploys have rounds of their own, which come last.
  waiting.sort((a, b) => Number(a === "kill-deploy") - Number(b === "kill-deploy"));

  const [database, temporal] = [await start(name, logs, durability), await start("temporal", logs)];
  const totals = { faults: 0, rounds: 0, acknowledged: 0, inDoubt: 0, migrated: 0, problems: 0 };
  while (waiting.length > 0) {
    const deploy = waiting[0] === "kill-deploy";
    const faults = waiting.filter((kind) => (kind === "kill-deploy") === deploy).slice(0, FAULTS_PER_ROUND);
    const label = `${name}, round ${++totals.rounds}`;
    const { injected, problems, operations, migrated } = await runRound({
      ...{ name, database, temporal, faults, deploy, logs, ignoreTokens: options.ignoreTokens },
      seed: `${options.seed} ${label}`,
      documents: deploy ? DEPLOY_DOCUMENTS : DOCUMENTS_PER_FAULT * (faults.length + 2),
      workers: deploy ? 1 : 3,
      report: (line) => console.log(`${label}: ${line}`),
    });
    if (injected.length === 0) throw new Error("The backfill ended before any fault struck.");
    waiting.splice(0, injected.length);
    for (const { kind, detail } of problems) console.log(`${label}: PROBLEM, ${kind}: ${detail}`);
    const writes = operations.filter(({ kind }) => kind !== "read");
    totals.faults += injected.length;
    totals.acknowledged += writes.filter(({ outcome }) => outcome === "acknowledged").length;
    totals.inDoubt += writes.filter(({ outcome }) => outcome === "unknown").length;
    totals.migrated += migrated;
    totals.problems += problems.length;
    console.log(`${label} is checked. So far: ${JSON.stringify(totals)}`);
  }
  return totals;
}

endWithParent();
for (const signal of ["SIGINT", "SIGTERM"]) {
  process.on(signal, () => void stopServers().finally(() => process.exit(1)));
}

console.log(`Seed: ${options.seed}`);
const summary: Record<string, object> = {};
let hasFailed = false;
for (const name of options.engines) {
  try {
    const totals = (summary[name] = await testEngine(name));
    hasFailed ||= totals.problems > 0;
  } catch (error) {
    console.error(`${name} did not finish:`, error);
    hasFailed = true;
  }
  await stopServers();
}
console.table(summary);
if (hasFailed) console.log(`Failed with --seed ${options.seed}. The logs and journals are in ${logs}.`);
else rmSync(logs, { recursive: true });
process.exit(hasFailed ? 1 : 0);
