import type { Client } from "@temporalio/client";
import { ConfigError } from "../src/errors.js";
import { isBefore, parseRelease } from "../src/support/releases.js";

/**
 * The first server to tell which start a run belongs to (`firstRunId`). On an older one, a backfill that has
 * continued as new looks ended to its handle, which then fails to pause it and does nothing to cancel it.
 */
export const OLDEST_SERVER = "1.25";

/** The server's version, or nothing if it does not tell it in time. */
export async function askServerVersion(client: Client, timeoutMs: number): Promise<string | undefined> {
  try {
    const ask = (): Promise<{ serverVersion: string }> => client.workflowService.getSystemInfo({});
    return (await client.withDeadline(Date.now() + timeoutMs, ask)).serverVersion;
  } catch {
    // A proxy may not pass this call on, and an outage is reported by the calls that need the server.
    return undefined;
  }
}

/** No version passes, as Temporal Cloud may give none, and so does the 0.0.0 of an unreleased build. */
export function checkServerVersion(version: string | undefined, server: string): void {
  const numbers = parseRelease(version);
  if (!numbers?.some(Boolean) || !isBefore(version, OLDEST_SERVER)) return;
  throw new ConfigError(
    `${server} is version ${numbers.join(".")}, and Stopover needs ${OLDEST_SERVER} or later: an older one loses ` +
      "track of a long backfill. Upgrade the server (for the embedded one, the Temporal CLI), " +
      "or run `stopover backfill --local`, which needs none.",
  );
}
