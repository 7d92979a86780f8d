import type { Config } from "../src/migrate/config.js";
import { resolveConfig } from "../src/migrate/resolve-config.js";
import { checkWorkerSdk } from "./check-sdk.js";
import type { MigrationWorker } from "./create-worker.js";
import { openTemporalServer } from "./temporal-server.js";

export type { MigrationWorker };

/**
 * A Temporal worker for the config's store. With no address in the config or in Temporal's standard settings,
 * it joins or starts the working folder's embedded server, and says so on stderr.
 *
 * @example
 * const worker = await createMigrationWorker(config);
 * await worker.run();
 */
export async function createMigrationWorker(config: Config): Promise<MigrationWorker> {
  const resolved = resolveConfig(config);
  checkWorkerSdk();
  const { createWorker } = await import("./create-worker.js");
  const server = await openTemporalServer(resolved.temporal, {
    directory: process.cwd(),
    announce: (line) => process.stderr.write(`${line}\n`),
  });
  const worker = await createWorker(resolved, server.settings).catch(async (error: unknown) => {
    await server.close();
    throw error;
  });

  let running: Promise<void> | undefined;
  const serve = async (): Promise<void> => {
    try {
      await Promise.race([worker.run(), server.lost]);
    } finally {
      worker.shutdown();
      await server.close();
    }
  };
  const run = (): Promise<void> => (running ??= serve());
  return {
    run,
    shutdown() {
      run().catch(() => undefined);
      worker.shutdown();
    },
  };
}
