import { literal, type PostgresClient } from "./pool.js";

const SNAPSHOT = `SELECT pg_catalog.json_build_object(
  'user', session_user, 'role', pg_catalog.current_setting('role'), 'lockTimeout', pg_catalog.current_setting('lock_timeout'),
  'settings', (SELECT pg_catalog.json_object_agg(name, pg_catalog.current_setting(name)) FROM pg_catalog.pg_settings
    WHERE source = 'session' AND name NOT LIKE 'transaction\\_%'))::text AS snapshot`;

/** A connection's settings before a file got it. */
export interface Snapshot {
  user: string;
  role: string;
  lockTimeout: string;
  settings: Record<string, string> | null;
}

/**
 * Sends `next` in the same query, which a pooler can't move to another connection. The snapshot has a transaction
 * of its own, since SET TRANSACTION fails after a read.
 */
export async function takeSnapshot(client: PostgresClient, next = ""): Promise<Snapshot> {
  const results = (await client.query(`BEGIN; ${SNAPSHOT}; COMMIT; ${next}`)) as unknown as {
    rows: { snapshot: string }[];
  }[];
  return JSON.parse(results[1]?.rows[0]?.snapshot ?? "") as Snapshot;
}

/** Ends, inside a transaction, all that a file has set on its connection. */
export async function restore(client: PostgresClient, { user, role, settings }: Snapshot): Promise<void> {
  const set = (name: string, value: string): string =>
    `SELECT pg_catalog.set_config(${literal(name)}, ${literal(value)}, false)`;
  await client.query(
    [
      // Deferred triggers must still run as the file would have them.
      "SET CONSTRAINTS ALL IMMEDIATE",
      "CLOSE ALL; UNLISTEN *; RESET SESSION AUTHORIZATION; RESET ROLE; RESET ALL; DISCARD TEMP",
      "SELECT pg_catalog.pg_advisory_unlock_all()",
      ...Object.entries(settings ?? {}).map(([name, value]) => set(name, value)),
      `${set("session_authorization", user)} WHERE session_user <> ${literal(user)}`,
      `${set("role", role)} WHERE pg_catalog.current_setting('role') <> ${literal(role)}`,
    ].join(";\n"),
  );
}
