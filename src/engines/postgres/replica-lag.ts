import { assertEngineOptions, ConfigError, quote } from "../kit/index.js";
import { type PostgresClient, runnerFor } from "./client.js";

/** Options of `postgresReplicaLag`. */
export interface PostgresReplicaLagOptions {
  /** A pool or client on the primary. Its user needs the role `pg_monitor`. */
  client: PostgresClient;
  /** Wait while a standby's replay is further behind than this. Default 5,000. */
  maxLagMs?: number;
  /** Also wait while a standby has more WAL than this to replay. Default 1 GB. */
  maxLagBytes?: number;
  /** Wait while fewer standbys are connected, since the lag of one that has dropped off is unknown. Default 1. */
  minReplicas?: number;
}

interface Standby {
  name: string;
  state: string | null;
  bytes: string | null;
  ms: string | null;
}

// Backups and WAL archivers are listed too. They replay nothing, so they have no replay_lsn.
const STANDBYS = `SELECT application_name AS name, state,
    pg_wal_lsn_diff(pg_current_wal_lsn(), replay_lsn)::text AS bytes,
    (extract(epoch FROM replay_lag) * 1000)::text AS ms
  FROM pg_stat_replication WHERE state IS NULL OR replay_lsn IS NOT NULL`;

/**
 * A `throttle` check that holds a backfill while a standby lags.
 *
 * @example
 * defineConfig({ store, backfill: { throttle: postgresReplicaLag({ client: pool, maxLagMs: 2000 }) } });
 */
export function postgresReplicaLag(options: PostgresReplicaLagOptions): () => Promise<string | undefined> {
  const client = { option: "client", method: "query", example: "new pg.Pool()" };
  assertEngineOptions("postgresReplicaLag", options, client, ["maxLagMs", "maxLagBytes", "minReplicas"]);
  const { maxLagMs = 5000, maxLagBytes = 1024 ** 3, minReplicas = 1 } = options;
  for (const [name, value] of Object.entries({ maxLagMs, maxLagBytes, minReplicas })) {
    if (typeof value === "number" && value >= 0) continue;
    throw new ConfigError(`The option ${name} of postgresReplicaLag must be a number from 0.`);
  }
  const run = runnerFor(options.client);

  return async () => {
    const standbys = await run<Standby>({ text: STANDBYS });
    if (standbys.some(({ state }) => state === null)) {
      return "Replica lag is hidden from this Postgres user. Grant it the role pg_monitor.";
    }
    if (standbys.length < minReplicas) {
      return `${standbys.length} of ${minReplicas} Postgres standbys are connected. Restore them, or lower minReplicas.`;
    }
    for (const { name, bytes, ms } of standbys) {
      // replay_lag keeps its last reading for a while after a standby has caught up.
      if (Number(bytes) <= 0) continue;
      if (Number(ms) > maxLagMs)
        return `The Postgres standby ${quote(name)} is more than ${maxLagMs} ms behind.`;
      if (Number(bytes) > maxLagBytes)
        return `The Postgres standby ${quote(name)} is more than ${maxLagBytes} bytes behind.`;
    }
    return undefined;
  };
}
