import { randomBytes } from "node:crypto";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as delay } from "node:timers/promises";
import { createMigrationClient } from "../../client/index.js";
import { HOST } from "../../scripts/services/addresses.mjs";
import { createStore } from "../../src/index.js";
import { checkData } from "./check-data.js";
import type { Problem } from "./check-journal.js";
import { DATABASES, type DatabaseName } from "./databases/index.js";
import { checkDeploy, FILES, writeMigrationFiles } from "./deploy.js";
import { type FaultName, FAULTS, LOCK_TTL_MS, type Stage } from "./faults.js";
import { Fleet } from "./fleet.js";
import { Journal } from "./journal.js";
import { Network } from "./network.js";
import { LATEST, orderModel } from "./orders.js";
import { createRandom } from "./random.js";
import type { Server } from "./servers.js";
import { Writers } from "./writers.js";

/** Slow, so that a small store lasts through the faults. */
const PACE = { concurrency: 3, maxDocsPerSecond: 12, lockTtlMs: LOCK_TTL_MS };
/** A run that takes this long to reach its next moment is stuck. */
const STUCK_MS = 240_000;
const ENDED = new Error("The backfill has ended.");

export interface RoundOptions {
  seed: string;
  name: DatabaseName;
  database: Server;
  temporal: Server;
  faults: readonly FaultName[];
  documents: number;
  workers: number;
  /** A folder for the workers' output and the journal. */
  logs: string;
  /** Runs the backfill as part of a deploy, with no old code left. */
  deploy?: boolean;
  ignoreTokens?: boolean;
  report?: (line: string) => void;
}

function unlessStuck<T>(what: string, promise: Promise<T>) {
  const stuck = delay(STUCK_MS, undefined, { ref: false }).then(() => {
    throw new Error(`Waited ${STUCK_MS / 1000} s for ${what}.`);
  });
  return Promise.race([promise, stuck]);
}

/** Resolves to the faults that struck before the backfill ended, once none of them lasts any more. */
async function inject(
  options: RoundOptions,
  parts: Pick<Stage, "fleet" | "network" | "maxSkewMs">,
  end: Promise<unknown>,
) {
  const lasting: Promise<unknown>[] = [];
  const stage: Stage = {
    ...options,
    ...parts,
    random: createRandom(`${options.seed} faults`),
    during: (moment) => unlessStuck("a page", Promise.race([moment, end.then(() => Promise.reject(ENDED))])),
    overlap: (rest) => void lasting.push(rest),
  };
  const injected: FaultName[] = [];
  try {
    for (const fault of options.faults) {
      await delay(stage.random.below(1000));
      const where = await FAULTS[fault](stage);
      options.report?.(`${fault}: ${where}`);
      injected.push(fault);
    }
  } catch (error) {
    if (error !== ENDED) throw error;
  }
  parts.network.disarm();
  await unlessStuck("the faults to pass", Promise.all(lasting));
  return injected;
}

/** One backfill of a new store, among writers and faults, and the verdict on what it leaves. */
export async function runRound(options: RoundOptions) {
  const { seed, name, logs, ignoreTokens } = options;
  const database = await DATABASES[name]();
  const place = `chaos_${randomBytes(6).toString("hex")}`;
  const temporalAddress = `${HOST}:${options.temporal.port}`;
  const network = new Network(options.database.port, database.commit, (client) => writers.noteLate(client));
  const migrationsDir = options.deploy ? writeMigrationFiles(join(logs, place)) : undefined;
  const fleet = new Fleet(
    { database: name, place, temporalAddress, migrationsDir, ignoreTokens },
    network,
    logs,
  );
  const journal = new Journal();
  const writers = new Writers(journal, options.documents);
  const [oldCode, newCode] = [new AbortController(), new AbortController()];
  fleet.on("step", (_, key: string) => writers.noteInHand(key));
  const fileEvents: string[] = [];
  fleet.on("file", (_, event: string) => fileEvents.push(event));
  if (options.deploy) oldCode.abort();

  const direct = await database.connect(options.database.port, place);
  const closers = [() => direct.destroy().finally(direct.close)];
  try {
    await direct.create?.();
    await writers.seed(direct.engine);
    await Promise.all(Array.from({ length: options.workers }, () => fleet.start()));
    const client = await createMigrationClient({
      name: place,
      address: temporalAddress,
      namespace: "default",
    });
    closers.push(() => client.close());
    const startWriter = async (number: number, version: 1 | 3, stop: AbortSignal) => {
      const { engine, close } = await database.connect(await network.open(`writer-${number}`), place);
      await writers
        .write(`writer-${number}`, engine, version, createRandom(`${seed} writer ${number}`), stop)
        .finally(close);
    };
    const oldWriter = startWriter(0, 1, oldCode.signal);
    const newWriters = Promise.all([1, 2].map((number) => startWriter(number, LATEST, newCode.signal)));
    closers.push(() => unlessStuck("the writers", Promise.allSettled([oldWriter, newWriters])).then());

    const input = { target: { order: LATEST }, ...PACE };
    const deploy = options.deploy ? await client.deploy({ ...input, files: FILES }) : undefined;
    const end = deploy
      ? deploy.result().then(({ backfills }) => backfills[0])
      : (await client.start(input)).result();
    let hasEnded = false;
    end.finally(() => (hasEnded = true)).catch(() => undefined);
    const injected = await inject(
      options,
      { fleet, network, maxSkewMs: database.maxSkewMs ?? 3_600_000 },
      end,
    );

    oldCode.abort();
    await unlessStuck("the old writer", oldWriter);
    const wasOutlived = hasEnded && !deploy;
    if (!deploy && !hasEnded)
      await client
        .attach()
        .tune({ maxDocsPerSecond: null })
        .catch(() => end);
    let result = await unlessStuck("the end of the backfill", end);
    // Old code that outlives a backfill calls for another.
    if (wasOutlived) result = await unlessStuck("the second backfill", (await client.start(input)).result());
    newCode.abort();
    await unlessStuck("the writers", newWriters);
    await unlessStuck("the workers to shut down", fleet.endAll("SIGTERM"));

    const raw = await direct.readRaw();
    const problems: Problem[] = [...fleet.problems, ...checkData(raw, journal.operations)];
    const gate = await createStore(direct.engine, [orderModel(LATEST)]).verifyMigration({ deep: true });
    const isOpen = gate.ok && gate.models.order?.total === raw.documents.length;
    if (!isOpen || result?.status !== "completed" || result.remaining !== 0)
      problems.push({ kind: "gate", detail: JSON.stringify({ result, gate, stored: raw.documents.length }) });
    if (deploy) problems.push(...checkDeploy(await deploy.result(), fileEvents));
    const { operations } = journal;
    if (problems.length > 0)
      writeFileSync(join(logs, `${place}.json`), JSON.stringify({ problems, operations, raw }));
    return { injected, problems, operations, migrated: result?.migrated ?? 0 };
  } finally {
    oldCode.abort();
    newCode.abort();
    await fleet.endAll("SIGKILL");
    for (const close of closers.reverse()) await close().catch(console.error);
    network.close();
  }
}
