import type { ResolvedConfig } from "../src/migrate/config.js";
import { ignore, sleep } from "../src/support/async.js";
import type { TemporalServer } from "../worker/temporal-server.js";
import { watchForInterruption } from "./interruption.js";
import { note } from "./output.js";
import { serve } from "./serve.js";

// What `backfill` and `deploy` share while they follow a workflow.

export const NO_WORKER_YET = "For now no worker is polling the task queue. Start one with `stopover worker`.";

interface FollowingOptions {
  /** Run a worker in this process meanwhile. */
  serves: boolean;
  verbose: boolean;
  /** What that worker finishes before it stops. */
  inHand: "batch" | "file";
}

interface Following {
  /** The user gave up while the worker was starting. */
  isInterrupted: boolean;
  /** Settles when the user interrupts, or this process's worker ends. */
  stopped: Promise<undefined>;
  intervalMs: number;
}

export async function whileFollowing<T>(
  config: ResolvedConfig,
  server: TemporalServer,
  { serves, verbose, inHand }: FollowingOptions,
  follow: (following: Following) => Promise<T>,
): Promise<T> {
  const { signal, happened } = watchForInterruption(serves ? note : ignore, inHand);
  const worker = serves ? await serve(config, server, verbose) : undefined;
  const stopped = worker ? Promise.race([happened, worker.stopped]) : happened;
  stopped.catch(ignore);
  try {
    // Temporal Cloud bills each query.
    return await follow({
      isInterrupted: signal.aborted,
      stopped,
      intervalMs: server.isEmbedded ? 300 : 1000,
    });
  } finally {
    await worker?.stop();
  }
}

/** Calls `look` again and again until `outcome` settles. A slow answer can come after that, hence `hasEnded`. */
export async function pollUntil<T>(
  outcome: Promise<T>,
  intervalMs: number,
  look: (hasEnded: () => boolean) => Promise<void>,
): Promise<T> {
  const ended = new AbortController();
  const hasEnded = (): boolean => ended.signal.aborted;
  const poll = async (): Promise<T> => {
    while (!hasEnded()) {
      await look(hasEnded);
      await sleep(intervalMs, ended.signal);
    }
    return outcome;
  };
  try {
    return await Promise.race([outcome, poll()]);
  } finally {
    ended.abort();
  }
}
