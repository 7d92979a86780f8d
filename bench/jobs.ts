// What a measured process does. Each run has a new process, so both sides start with cold code.
import { setTimeout as sleep } from "node:timers/promises";
import { createStore } from "stopover";
import type { Config } from "stopover/migrate";
import { HOST, PORTS } from "../scripts/services/addresses.mjs";
import { type DatabaseName, loadDatabase } from "./databases/index.js";
import { addRole, upgrade, userModel, type UserV1, userV3 } from "./workload.js";

export const TEMPORAL_ADDRESS = `${HOST}:${PORTS.temporal}`;

export interface JobInput {
  database: DatabaseName;
  place: string;
  /** The second step awaits a timer of this length. */
  stepMs?: number;
  /** The users are in an application's own collection. */
  isAdopted?: boolean;
  /** How many users there are, for a job that picks some. */
  documents?: number;
}

/** A job gets ready, and resolves to the part that is measured. `stopped` resolves when the parent asks. */
export type Job = (input: JobInput, stopped: Promise<unknown>) => Promise<() => Promise<unknown>>;

async function configOf({ database, place, stepMs, isAdopted }: JobInput): Promise<Config> {
  const settings = { name: place, temporal: { address: TEMPORAL_ADDRESS } };
  if (isAdopted)
    return { ...settings, store: await (await import("./adopted-users.js")).adoptedStore(place) };
  const model = stepMs ? userModel((user) => sleep(stepMs, addRole(user))) : userV3;
  return {
    ...settings,
    store: createStore((await (await loadDatabase(database)).open(place)).engine, [model]),
  };
}

export const JOBS = {
  async script({ database, place }) {
    const { tables } = await (await loadDatabase(database)).open(place);
    return async () => {
      for (
        let rows = await tables.readPage("");
        rows.length > 0;
        rows = await tables.readPage(rows.at(-1)?.key as string)
      ) {
        const outdated = rows.filter(({ version }) => version === 1);
        await tables.writePage(outdated.map((row) => ({ ...row, user: upgrade(row.user as UserV1) })));
      }
    };
  },

  async mongoose({ place }) {
    return (await import("./adopted-users.js")).mongooseLoop(place);
  },

  async worker(input, stopped) {
    const { DefaultLogger, Runtime } = await import("@temporalio/worker");
    Runtime.install({ logger: new DefaultLogger("WARN") });
    const worker = await (await import("stopover/worker")).createMigrationWorker(await configOf(input));
    const running = worker.run();
    return async () => {
      await Promise.race([stopped, running]);
      worker.shutdown();
      await running;
    };
  },

  // What `stopover backfill --local` runs, less the start of its process: the worker's is not measured either.
  async local(input) {
    const { startLocalBackfill } = await import("../dist/worker/local-backfill.js");
    const { resolveConfig } = await import("../dist/src/migrate/resolve-config.js");
    const config = resolveConfig(await configOf(input));
    return () => startLocalBackfill(config, {}, new AbortController().signal).result;
  },

  async application(input, stopped) {
    return (await import("./application.js")).application(input, stopped);
  },
} satisfies Record<string, Job>;
