import type { TLSConfig } from "@temporalio/client";
import { ConfigError, UnavailableError } from "../src/errors.js";
import { reasonOf } from "../src/migrate/setup-error.js";
import { hasPem, type Profile, readProfile, readTls } from "./profile.js";

/** The options that both `Connection` and `NativeConnection` take. */
export interface TemporalConnectionOptions {
  address?: string;
  apiKey?: string;
  tls?: TLSConfig | boolean;
  metadata?: Record<string, string>;
}

export interface TemporalSettings {
  /** Undefined when no server is configured. */
  address: string | undefined;
  namespace: string;
  connectionOptions: TemporalConnectionOptions;
  /** How long the first answer may take. */
  connectTimeoutMs?: number;
}

const DEFAULT_NAMESPACE = "default";
/** An embedded server is known to be there, so its silence means only that the machine is busy. */
const EMBEDDED_CONNECT_TIMEOUT_MS = 60_000;
const HOST_AND_PORT = /^(?:[\w.-]+|\[[\da-f:.]+\])(?::(\d{1,5}))?$/i;

/**
 * The given values, completed from Temporal's standard environment variables and profiles. With no
 * address anywhere, the rest is dropped too: it was meant for some server other than the embedded one.
 */
export function resolveTemporalSettings(
  given: { address?: string | undefined; namespace?: string | undefined } = {},
): TemporalSettings {
  const profile = loadProfile();
  const address = given.address?.trim() || profile.address?.trim();
  if (!address) return { address: undefined, namespace: DEFAULT_NAMESPACE, connectionOptions: {} };
  checkAddress(address);
  return {
    address,
    namespace: given.namespace || profile.namespace || DEFAULT_NAMESPACE,
    connectionOptions: { address, ...readCredentials(profile, address) },
  };
}

/** Settings for the embedded server, which take nothing from the environment. */
export function embeddedTemporalSettings(address: string): TemporalSettings & { address: string } {
  return {
    address,
    namespace: DEFAULT_NAMESPACE,
    connectionOptions: { address },
    connectTimeoutMs: EMBEDDED_CONNECT_TIMEOUT_MS,
  };
}

function loadProfile(): Profile {
  // An empty TEMPORAL_API_KEY, as a template .env leaves it, would turn TLS on.
  const variables = Object.entries(process.env).filter((entry): entry is [string, string] => !!entry[1]);
  try {
    return readProfile(Object.fromEntries(variables));
  } catch (error) {
    // A TOML error goes on to quote the file, API key included.
    const [reason] = reasonOf(error).split("\n");
    const { line } = error as { line?: number };
    throw new ConfigError(
      `Can't read Temporal's settings: ${reason}${line === undefined ? "" : ` (line ${line})`}. ` +
        "Check the TEMPORAL_* variables and temporal.toml (or the file in TEMPORAL_CONFIG_FILE).",
    );
  }
}

function checkAddress(address: string): void {
  const match = HOST_AND_PORT.exec(address);
  const port = Number(match?.[1] ?? 7233);
  if (match && port >= 1 && port <= 65_535) return;
  throw new ConfigError(
    "The Temporal address must be host:port, such as localhost:7233, with no scheme, user or path. " +
      "Correct temporal.address in the config, or TEMPORAL_ADDRESS.",
  );
}

function readCredentials(profile: Profile, address: string): TemporalConnectionOptions {
  const remedy = "Check the TEMPORAL_TLS_* variables, or the profile's tls section.";
  if (!profile.tls?.disabled && hasPem(profile.tls, "client_cert") !== hasPem(profile.tls, "client_key")) {
    throw new ConfigError(`A Temporal client certificate and its key must be set together. ${remedy}`);
  }
  try {
    const { api_key: apiKey, grpc_meta: metadata } = profile;
    const tls = readTls(profile);
    return { ...(apiKey && { apiKey }), ...(tls !== undefined && { tls }), ...(metadata && { metadata }) };
  } catch (error) {
    const { code, path = "" } = error as NodeJS.ErrnoException;
    // A key pasted where its path belongs must not be printed.
    const file = path === "" || /-----|\n/.test(path) || path.length > 300 ? "" : ` ${path}`;
    throw new UnavailableError(
      `Can't use Temporal at ${address}: the TLS file${file} can't be read (${code}). ${remedy}`,
    );
  }
}
