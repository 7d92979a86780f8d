import {
  embeddedTemporalSettings,
  resolveTemporalSettings,
  type TemporalSettings,
} from "../client/settings.js";
import type { ApplicationClient } from "../client/migration-client.js";
import { InvalidArgumentError } from "../src/errors.js";
import { findEmbeddedServer } from "../worker/embedded/index.js";
import { openTemporalServer, type TemporalServer } from "../worker/temporal-server.js";
import type { DatabaseFlags } from "./arguments.js";
import type { LoadedConfig } from "./load-config.js";
import { note } from "./output.js";

export function hasAddress({ config }: LoadedConfig): boolean {
  return resolveTemporalSettings(config.temporal).address !== undefined;
}

/** The configured server, or the embedded one if it is running. It starts nothing. */
export async function findRunningServer({
  config,
  directory,
}: LoadedConfig): Promise<TemporalSettings | undefined> {
  const settings = resolveTemporalSettings(config.temporal);
  if (settings.address !== undefined) return settings;
  const embedded = await findEmbeddedServer(directory);
  return embedded === undefined ? undefined : embeddedTemporalSettings(embedded);
}

export async function serverForDetaching(loaded: LoadedConfig): Promise<TemporalSettings> {
  const settings = await findRunningServer(loaded);
  if (settings) return settings;
  throw new InvalidArgumentError(
    "--detach needs a Temporal server that outlives this command. Set TEMPORAL_ADDRESS, or keep `stopover dev` running in this folder.",
  );
}

/** Unless `anyDatabase` is set, the client knows the config's database. `serves`: this process is a worker too. */
export async function withClient<T>(
  { config }: LoadedConfig,
  settings: TemporalSettings,
  { anyDatabase, serves }: DatabaseFlags & { serves?: boolean },
  work: (client: ApplicationClient) => Promise<T>,
): Promise<T> {
  // Not before there is a server to ask: `status` often has none.
  const { connectClient } = await import("../client/connection.js");
  const { ApplicationClient } = await import("../client/migration-client.js");
  const { OwnDatabase } = await import("../activities/control/own-database.js");
  const database = anyDatabase ? undefined : new OwnDatabase(config, serves);
  const connection = await connectClient(settings);
  const client = new ApplicationClient(connection, config.name, config.temporal.taskQueue, database);
  try {
    return await work(client);
  } finally {
    await client.close();
  }
}

/** Runs `work` with the project's Temporal server, embedding one for that long if there is no other. */
export async function withServer<T>(
  project: LoadedConfig,
  work: (server: TemporalServer) => Promise<T>,
  announce: (line: string) => void = note,
): Promise<T> {
  const server = await openTemporalServer(project.config.temporal, {
    directory: project.directory,
    announce,
  });
  try {
    return await Promise.race([work(server), server.lost]);
  } finally {
    await server.close();
  }
}
