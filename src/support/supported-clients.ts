import { ConfigError } from "../errors.js";
import { isBefore } from "./releases.js";

/**
 * The oldest release and the newest major version of each client that the tests run. The manifest's peers take any
 * version, because npm would refuse or change a project over a client that it never hands to Stopover.
 */
export const SUPPORTED_CLIENTS = {
  "@aws-sdk/client-dynamodb": { oldest: "3.8.0", newestMajor: 3 },
  "@aws-sdk/lib-dynamodb": { oldest: "3.8.0", newestMajor: 3 },
  "@google-cloud/firestore": { oldest: "7.0.0", newestMajor: 9 },
  "better-sqlite3": { oldest: "12.8.0", newestMajor: 13 },
  "cassandra-driver": { oldest: "4.0.0", newestMajor: 4 },
  mongodb: { oldest: "6.0.0", newestMajor: 7 },
  mysql2: { oldest: "3.0.0", newestMajor: 3 },
  pg: { oldest: "8.0.3", newestMajor: 8 },
  redis: { oldest: "5.0.0", newestMajor: 6 },
} as const;

/** The first whose activities have a client, with which a deploy starts its backfills. */
export const OLDEST_TEMPORAL_SDK = "1.13.0";

export type ClientPackage = keyof typeof SUPPORTED_CLIENTS;

const warned = new Set<string>();

/** Gives each warning once in a process. */
export function warnOfVersion(message: string): void {
  if (warned.has(message)) return;
  warned.add(message);
  process.emitWarning(message, { code: "STOPOVER_UNTESTED_VERSION" });
}

/** The error for a client that is too old. Without `version`, it was told by what it lacks. */
export function oldClientError(name: ClientPackage, version?: string): ConfigError {
  const { oldest, newestMajor } = SUPPORTED_CLIENTS[name];
  return new ConfigError(
    `${version === undefined ? `This ${name} client` : `${name} ${version}`} is too old: Stopover needs ` +
      `${name} ${oldest} or later. Upgrade it, as with \`npm install ${name}@${newestMajor}\`.`,
  );
}

/** Refuses a client that is too old, and warns of a newer major version. An unknown version passes. */
export function checkClientVersion(name: ClientPackage, version: string | undefined): void {
  if (version === undefined) return;
  const { oldest, newestMajor } = SUPPORTED_CLIENTS[name];
  if (isBefore(version, oldest)) throw oldClientError(name, version);
  if (!isBefore(String(newestMajor), version)) return;
  warnOfVersion(
    `${name} ${version} is newer than Stopover has been tested with (${oldest} to ${newestMajor}.x). ` +
      `Upgrade Stopover, or use ${name} ${newestMajor}.`,
  );
}
