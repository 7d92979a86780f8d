import { once } from "node:events";
import { setTimeout as delay } from "node:timers/promises";
import type { Fleet } from "./fleet.js";
import type { Network, Trap } from "./network.js";
import type { Random } from "./random.js";
import type { Server } from "./servers.js";

export const LOCK_TTL_MS = 3000;

export interface Stage {
  fleet: Fleet;
  network: Network;
  random: Random;
  database: Server;
  temporal: Server;
  maxSkewMs: number;
  /** Waits for a moment of the backfill, and throws if the backfill ends first. */
  during<T>(moment: Promise<T>): Promise<T>;
  /** Lets a fault last while the next ones strike. */
  overlap(rest: Promise<unknown>): void;
}

/** Resolves to a worker that is in the middle of a page. */
async function busyWorker({ fleet, network, random, during }: Stage) {
  const moment = random.pick(["step", "document", "lease"] as const);
  const name = await during(
    moment === "step"
      ? once(fleet, "step").then(([name]) => name as string)
      : network.catchWrite({ who: "worker", write: moment }),
  );
  return { name, where: `${name} at a ${moment === "step" ? moment : `${moment} write`}` };
}

/** Cuts one write of each sort. */
const cut =
  (when: Trap["cut"]) =>
  async ({ network, random, during }: Stage) => {
    const traps: Trap[] = [
      { who: "worker", write: "document" },
      { who: "worker", write: "lease" },
      { who: "writer", write: "document" },
    ];
    const places: string[] = [];
    for (const trap of random.shuffle(traps))
      places.push(`${await during(network.catchWrite({ ...trap, cut: when }))} at a ${trap.write} write`);
    return places.join(", ");
  };

const restart = (server: "database" | "temporal") => async (stage: Stage) => {
  // A worker refuses to start without Temporal, and nothing here would start it again.
  if (server === "temporal") await stage.during(stage.fleet.allStarted());
  const { where } = await busyWorker(stage);
  await stage[server].restart?.();
  return `with ${where}`;
};

/** Each waits for its moment, strikes, and says where. */
export const FAULTS = {
  async kill(stage: Stage) {
    const { name, where } = await busyWorker(stage);
    await stage.fleet.end(name, "SIGKILL");
    stage.overlap(stage.fleet.start());
    return where;
  },
  async freeze(stage: Stage) {
    const { name, where } = await busyWorker(stage);
    // Long enough to lose its lease, and at times the registry's lock too.
    const ms = LOCK_TTL_MS + 1000 + stage.random.below(4000);
    stage.fleet.signal(name, "SIGSTOP");
    stage.overlap(delay(ms).then(() => stage.fleet.signal(name, "SIGCONT")));
    return `${where}, for ${ms} ms`;
  },
  async skew(stage: Stage) {
    const { name, where } = await busyWorker(stage);
    const ms = stage.random.pick([-1, 1]) * (2 * LOCK_TTL_MS + stage.random.below(stage.maxSkewMs));
    stage.fleet.setClock(name, ms);
    return `${where}, by ${ms} ms`;
  },
  async "old-worker"({ fleet, during, overlap }: Stage) {
    const name = await during(fleet.start(2, "asked"));
    overlap(delay(3000).then(() => fleet.end(name, "SIGKILL")));
    return name;
  },
  /** For a deploy with one worker, so that it strikes whichever step is in hand. */
  async "kill-deploy"({ fleet, random, during, overlap }: Stage) {
    const [name] = await during(Promise.race([once(fleet, "file"), once(fleet, "step")]));
    const ms = random.below(1500);
    await during(delay(ms));
    await fleet.end(name, "SIGKILL");
    overlap(fleet.start());
    return `${name}, ${ms} ms after it took up work`;
  },
  "cut-before": cut("before"),
  "cut-after": cut("after"),
  "cut-late": cut("late"),
  "restart-temporal": restart("temporal"),
  "restart-database": restart("database"),
};

export type FaultName = keyof typeof FAULTS;
