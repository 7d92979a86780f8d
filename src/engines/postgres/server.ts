import { findInstalled } from "../../support/installed-version.js";
import { checkClientVersion } from "../../support/supported-clients.js";
import { ConfigError, quote } from "../kit/index.js";
import type { Run } from "./client.js";

/** The first with `AS MATERIALIZED`, on which the writes rely. */
const OLDEST_MAJOR = 12;

/** Refuses a client or a server that is too old, before a statement fails on it with a syntax error. */
export async function checkVersions(run: Run): Promise<void> {
  checkClientVersion("pg", findInstalled("pg")?.version);
  const [server] = await run<{ number: string; name: string }>({
    text: "SELECT current_setting('server_version_num') AS number, current_setting('server_version') AS name",
  });
  if (!server || Number(server.number) >= OLDEST_MAJOR * 10_000) return;
  throw new ConfigError(
    `This Postgres server has the version ${quote(server.name)}, and Stopover needs ${OLDEST_MAJOR} or later. Upgrade the server.`,
  );
}

/** Refuses a connection that may not see all that has been committed. */
export async function checkSession(run: Run): Promise<void> {
  // With no values this is one message, so the two times are equal unless a transaction was open before it.
  const [session] = await run<{ isStandby: string; isFrozen: string }>({
    text: `SELECT pg_is_in_recovery()::text AS "isStandby",
      (current_setting('transaction_isolation') IN ('repeatable read', 'serializable')
        AND transaction_timestamp() <> statement_timestamp())::text AS "isFrozen"`,
  });
  if (session?.isStandby === "true") {
    throw new ConfigError(
      "This Postgres server is a standby, which may lack the latest writes, so its counts cannot be trusted. Connect to the primary.",
    );
  }
  if (session?.isFrozen === "true") {
    throw new ConfigError(
      "This Postgres client is inside a REPEATABLE READ or SERIALIZABLE transaction, which does not see later writes, so its counts cannot be trusted. End the transaction, or give the engine a pool.",
    );
  }
}
