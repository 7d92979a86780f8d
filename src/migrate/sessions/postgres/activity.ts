import { codeOf } from "../../../errors.js";
import type { Queryable } from "../../ledger/postgres-storage.js";
import { describeConnection, type Server } from "../lock-waits.js";

/** lock_not_available and deadlock_detected. */
const LOCK_ERRORS = ["55P03", "40P01"];

interface Seen {
  pid: number;
  started: string | null;
  event: string | null;
  blockers:
    | {
        pid: number;
        user: string | null;
        application: string | null;
        state: string | null;
        seconds: number | null;
      }[]
    | null;
}

// A role sees the state of its own connections only. Their numbers and locks are open to all.
const LOOK = `SELECT json_build_object('pid', own.pid, 'started', extract(epoch FROM own.query_start)::text, 'event', own.wait_event, 'blockers', (
    SELECT json_agg(json_build_object('pid', blocking.pid, 'user', usename, 'application', application_name,
      'state', state, 'seconds', extract(epoch FROM clock_timestamp() - xact_start)))
    FROM (SELECT DISTINCT unnest(pg_blocking_pids(own.pid)) AS pid) blocking LEFT JOIN pg_stat_activity USING (pid)
  ))::text AS seen
  FROM pg_stat_activity own
  WHERE application_name = $1 AND coalesce(state, 'active') = 'active' AND pid <> pg_backend_pid()
  ORDER BY backend_start LIMIT 1`;
// Behind a pooler, the connection may be another client's by now.
const CANCEL = `SELECT pg_cancel_backend(pid) FROM pg_stat_activity
  WHERE pid = $1 AND application_name = $2 AND extract(epoch FROM query_start)::text IS NOT DISTINCT FROM $3`;

/** Finds a file's connection by its application name, which follows a client through a pooler as no number does. */
export function postgresServer(pool: Queryable, applicationName: string): Server {
  return {
    isLockTimeout: (error) => LOCK_ERRORS.includes(codeOf(error) ?? ""),
    async look() {
      const [row] = (await pool.query(LOOK, [applicationName])).rows as { seen: string }[];
      if (!row) return undefined;
      const { pid, started, event, blockers } = JSON.parse(row.seen) as Seen;
      return {
        isWaiting: blockers !== null,
        isForTable: event === "relation",
        blockers: (blockers ?? []).map(({ pid: other, user, application, state, seconds }) =>
          other === 0
            ? "a prepared transaction"
            : describeConnection(
                `pid ${other}`,
                [user && `user ${user}`, application && `application ${application}`, state],
                seconds,
              ),
        ),
        cancel: () => pool.query(CANCEL, [pid, applicationName, started]),
      };
    },
  };
}
