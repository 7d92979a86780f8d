import { ignore } from "../../../support/async.js";
import { ledgerUnavailable, type Queryable } from "../../ledger/postgres-storage.js";

interface Emitter {
  on(event: "error", listener: () => void): unknown;
}

/** The part of a `pg.Pool` that the strategy uses. */
export interface PostgresPool extends Queryable, Emitter {
  readonly totalCount: number;
  readonly options?: { max?: number };
  listenerCount(event: "error"): number;
  connect(): Promise<Queryable & Emitter & { release(destroy: boolean): void }>;
}

export interface PostgresClient {
  /** As the server, or whatever stands before it, has told the client. */
  processID?: number;
  query(...args: unknown[]): Promise<{ rows: unknown[] }>;
  on(event: string, listener: (notice: { severity?: string; message?: string }) => void): unknown;
  release(destroy: boolean): void;
}

/** What pg would give for a command that was not sent as it stands. */
export function resultOf(command: string): object {
  return { command, rowCount: null, rows: [], fields: [] };
}

export function literal(text: string): string {
  return `E'${text.replaceAll("\\", "\\\\").replaceAll("'", "''")}'`;
}

/** Closes the connection afterwards, so that nothing that was set on it reaches the application. */
export async function withClient<T>(
  pool: PostgresPool,
  work: (client: PostgresClient) => Promise<T>,
): Promise<T> {
  const client = (await pool.connect().catch((error: unknown) => {
    throw ledgerUnavailable(error);
  })) as PostgresClient;
  client.on("error", ignore);
  try {
    return await work(client);
  } finally {
    client.release(true);
  }
}

/** What lies behind a pool. */
export interface Route {
  /** Whether a client has a connection of the server only for a transaction, as with PgBouncer in that mode. */
  isShared: boolean;
  /** Whether the server can notice during a statement that its client is gone: since Postgres 14, not on Windows. */
  checksClients: boolean;
}

export function findRoute(pool: PostgresPool): Promise<Route> {
  const pidOf = async (client: PostgresClient): Promise<string> =>
    ((await client.query("SELECT pg_backend_pid()::text AS pid")).rows as [{ pid: string }])[0].pid;
  return withClient(pool, async (one) => {
    const checksClients = await one
      .query("SELECT set_config('client_connection_check_interval', '1000', true)")
      .then(
        () => true,
        () => false,
      );
    if ((await pidOf(one)) === String(one.processID)) return { isShared: false, checksClients };
    // Some proxy stands between. If it lends a connection for a whole session, each client keeps one to itself.
    return withClient(pool, async (other) => {
      const seen = new Map([one, other].map((client) => [client, new Set<string>()]));
      for (const client of [one, other, other, one, one, other, one])
        seen.get(client)?.add(await pidOf(client));
      const pids = [...seen.values()].flatMap((each) => [...each]);
      return { isShared: pids.length > 2 || pids[0] === pids[1], checksClients };
    });
  });
}
