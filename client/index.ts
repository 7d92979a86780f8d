import { ConfigError } from "../src/errors.js";
import { assertKnownKeys } from "../src/support/options.js";
import { findEmbeddedServer } from "../worker/embedded/index.js";
import { borrowClient, connectClient, type ConnectedClient } from "./connection.js";
import { embeddedTemporalSettings, resolveTemporalSettings } from "./settings.js";
import { ApplicationClient } from "./migration-client.js";
import type { MigrationClient, MigrationClientOptions } from "./types.js";

export type { DeployInput, DeployProgress, DeployResult } from "../workflows/deploy-types.js";
export type {
  MigrationInput,
  MigrationProgress,
  MigrationTarget,
  MigrationTuning,
  MigrationWorkflowResult,
} from "../workflows/types.js";
export type {
  DeployRun,
  MigrationClient,
  MigrationClientOptions,
  MigrationRun,
  StartedMigrationRun,
} from "./types.js";

/**
 * Connects deploy tooling to an application's backfills.
 *
 * @example
 * const migrations = await createMigrationClient({ name: "shop" });
 * const run = await migrations.start({ target: { order: 2 } });
 * const { remaining } = await run.result();
 * await migrations.close();
 */
export async function createMigrationClient(options: MigrationClientOptions = {}): Promise<MigrationClient> {
  if (typeof options !== "object" || (options as unknown) === null)
    throw new ConfigError('createMigrationClient takes an object, as in { name: "shop" }.');
  const known = ["name", "address", "namespace", "taskQueue", "client"];
  assertKnownKeys(options, known, "option of createMigrationClient", ConfigError);
  const { name = "default", taskQueue = `stopover-${name}`, client } = options;
  if (typeof name !== "string" || name === "") {
    throw new ConfigError(
      "The name must be the `name` of the application's config, a string that is not empty.",
    );
  }
  if (typeof taskQueue !== "string" || taskQueue === "")
    throw new ConfigError("The taskQueue must be a string that is not empty. Leave it out for the default.");
  if (client && typeof client.withDeadline !== "function")
    throw new ConfigError("The client must be a Client of @temporalio/client. Or pass `address` instead.");
  const connection = await (client ? borrowClient(client) : connect(options));
  return new ApplicationClient(connection, name, taskQueue);
}

// It starts no server: a deploy that has lost its address must fail, not wait on a server that no worker knows.
async function connect({ address, namespace }: MigrationClientOptions): Promise<ConnectedClient> {
  const settings = resolveTemporalSettings({ address, namespace });
  if (settings.address !== undefined) return connectClient(settings);
  const embedded = await findEmbeddedServer(process.cwd());
  if (embedded !== undefined) return connectClient(embeddedTemporalSettings(embedded));
  throw new ConfigError(
    "No Temporal address is set, and no embedded server runs in this folder. Pass `address`, set TEMPORAL_ADDRESS, or run `stopover worker` here.",
  );
}
