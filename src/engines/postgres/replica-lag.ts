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
  /** Also treat logical consumers, such as subscribers and change-data-capture tools, as standbys. Default `false`. */
  includeLogical?: boolean;
}

interface Standby {
  name: string;
  state: string | null;
  isLogical: string;
  bytes: string | null;
  ms: string | null;
}

// Backups and WAL archivers are listed too. They replay nothing, so they have no replay_lsn.
// Nor need a logical consumer report one, but its slot tells what it has confirmed.
const STANDBYS = `SELECT application_name AS name, state, (slot_name IS NOT NULL)::text AS "isLogical",
    pg_wal_lsn_diff(pg_current_wal_lsn(), coalesce(replay_lsn, confirmed_flush_lsn))::text AS bytes,
    (extract(epoch FROM CASE WHEN replay_lsn IS NULL THEN flush_lag ELSE replay_lag END) * 1000)::text AS ms
  FROM pg_stat_replication LEFT JOIN pg_replication_slots ON active_pid = pid AND slot_type = 'logical'
  WHERE state IS NULL OR replay_lsn IS NOT NULL OR slot_name IS NOT NULL`;

/**
 * A `throttle` check that holds a backfill while a standby lags.
 *
 * @example
 * defineConfig({ store, backfill: { throttle: postgresReplicaLag({ client: pool, maxLagMs: 2000 }) } });
 */
export function postgresReplicaLag(options: PostgresReplicaLagOptions): () => Promise<string | undefined> {
  const client = { option: "client", method: "query", example: "new pg.Pool()" };
  const known = ["maxLagMs", "maxLagBytes", "minReplicas", "includeLogical"];
  assertEngineOptions("postgresReplicaLag", options, client, known);
  const { maxLagMs = 5000, maxLagBytes = 1024 ** 3, minReplicas = 1, includeLogical = false } = options;
  if (typeof includeLogical !== "boolean")
    throw new ConfigError("The option includeLogical of postgresReplicaLag must be true or false.");
  for (const [name, value] of Object.entries({ maxLagMs, maxLagBytes, minReplicas })) {
    if (typeof value === "number" && value >= 0) continue;
    throw new ConfigError(`The option ${name} of postgresReplicaLag must be a number from 0.`);
  }
  const run = runnerFor(options.client);

  return async () => {
    const connected = await run<Standby>({ text: STANDBYS });
    const standbys = connected.filter(({ isLogical }) => includeLogical || isLogical !== "true");
    if (standbys.some(({ state }) => state === null)) {
      return "Replica lag is hidden from this Postgres user. Grant it the role pg_monitor.";
    }
    if (standbys.length < minReplicas) {
      const hint =
        connected.length > standbys.length ? " Logical consumers count only with includeLogical." : "";
      return `${standbys.length} of ${minReplicas} Postgres standbys are connected. Restore them, or lower minReplicas.${hint}`;
    }
    for (const { name, isLogical, bytes, ms } of standbys) {
      const subject = `The Postgres ${isLogical === "true" ? "logical consumer" : "standby"} ${quote(name)}`;
      // replay_lag keeps its last reading for a while after a standby has caught up.
      if (Number(bytes) <= 0) continue;
      if (Number(ms) > maxLagMs) return `${subject} is more than ${maxLagMs} ms behind.`;
      if (Number(bytes) > maxLagBytes) return `${subject} is more than ${maxLagBytes} bytes behind.`;
    }
    return undefined;
  };
}
