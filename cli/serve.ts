import type { ResolvedConfig } from "../src/migrate/config.js";
import { ignore } from "../src/support/async.js";
import type { TemporalServer } from "../worker/temporal-server.js";

/** Runs a worker in this process, beside the command that follows its workflow. */
export async function serve(
  config: ResolvedConfig,
  server: TemporalServer,
  verbose: boolean,
): Promise<{ stopped: Promise<undefined>; stop(): Promise<void> }> {
  (await import("../worker/check-sdk.js")).checkWorkerSdk();
  const { createLogger, installRuntime } = await import("./runtime.js");
  const { createWorker } = await import("../worker/create-worker.js");
  installRuntime(createLogger(verbose ? "info" : "error"));
  const worker = await createWorker(config, server.settings);
  const stopped = worker.run().then(ignore);
  stopped.catch(ignore);
  return {
    stopped,
    async stop() {
      worker.shutdown();
      await stopped.catch(ignore);
    },
  };
}
