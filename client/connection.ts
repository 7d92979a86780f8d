import { Client, Connection, isGrpcServiceError } from "@temporalio/client";
import { ConfigError, UnavailableError } from "../src/errors.js";
import { reasonOf } from "../src/migrate/setup-error.js";
import { checkTemporalSdk } from "../src/support/temporal-sdk.js";
import { RetryingCalls } from "./retrying-calls.js";
import { askServerVersion, checkServerVersion } from "./server-version.js";
import type { TemporalConnectionOptions, TemporalSettings } from "./settings.js";

export interface ConnectedClient {
  client: Client;
  close(): Promise<void>;
}

const CONNECT_TIMEOUT_MS = 5000;
const LOOPBACK = /^(?:localhost|127\.[\d.]+|\[::1\])(?::|$)/;
const GRPC_STATUS = { deadlineExceeded: 4, notFound: 5, permissionDenied: 7, unauthenticated: 16 };

/** Connects, having checked that the server answers, is new enough, accepts the credentials and has the namespace. */
export async function connectClient(settings: TemporalSettings): Promise<ConnectedClient> {
  const { address, namespace, connectTimeoutMs = CONNECT_TIMEOUT_MS } = settings;
  if (address === undefined) {
    throw new ConfigError("No Temporal address is set. Give one as `address`, or set TEMPORAL_ADDRESS.");
  }
  checkTemporalSdk("client");
  const options = { ...settings.connectionOptions, address, namespace };
  let probe: ConnectedClient | undefined;
  let version: string | undefined;
  try {
    // Retries would turn every cause into a timeout.
    probe = openClient(options, { shouldRetry: false });
    const { client } = probe;
    [version] = await Promise.all([
      askServerVersion(client, connectTimeoutMs),
      client.withDeadline(Date.now() + connectTimeoutMs, () =>
        client.workflowService.describeNamespace({ namespace }),
      ),
    ]);
  } catch (error) {
    // No `cause`: what a server or proxy answers may quote the credentials.
    throw new UnavailableError(`Can't use Temporal at ${address}: ${explainFailure(error, settings)}`);
  } finally {
    await probe?.close();
  }
  checkServerVersion(version, `The Temporal server at ${address}`);
  return openClient(options);
}

/** A client of the user's own, which stays open. Its server need not be up yet. */
export async function borrowClient(client: Client): Promise<ConnectedClient> {
  checkTemporalSdk("client");
  checkServerVersion(await askServerVersion(client, CONNECT_TIMEOUT_MS), "The client's Temporal server");
  return { client, close: () => Promise.resolve() };
}

/** Connects on first use. Closing rejects the pending calls, and leaves no timer behind. */
export function openClient(
  { namespace, ...options }: TemporalConnectionOptions & { address: string; namespace: string },
  { shouldRetry = true } = {},
): ConnectedClient {
  const calls = new RetryingCalls(shouldRetry);
  const connection = Connection.lazy({
    ...options,
    interceptors: [calls.interceptor],
    // A proxy named in the environment can't reach this machine's loopback.
    channelArgs: LOOPBACK.test(options.address) ? { "grpc.enable_http_proxy": 0 } : {},
  });
  return {
    client: new Client({ connection, namespace }),
    close() {
      calls.close();
      return connection.close();
    },
  };
}

function explainFailure(
  error: unknown,
  { namespace, connectionOptions, connectTimeoutMs = CONNECT_TIMEOUT_MS }: TemporalSettings,
): string {
  const status: number | undefined = isGrpcServiceError(error) ? error.code : undefined;
  const credentials = "Check TEMPORAL_API_KEY or the TEMPORAL_TLS_* certificate, and the namespace.";
  const reachability =
    "Check that the server is running, the address (temporal.address or TEMPORAL_ADDRESS), " +
    `and whether it expects TLS, which is ${connectionOptions.tls ? "on" : "off"} here (TEMPORAL_TLS).`;
  switch (status) {
    case GRPC_STATUS.notFound:
      return (
        `it has no namespace ${JSON.stringify(namespace)}. ` +
        "Create it, or correct temporal.namespace or TEMPORAL_NAMESPACE."
      );
    case GRPC_STATUS.unauthenticated:
    case GRPC_STATUS.permissionDenied:
      return `it refused the credentials for namespace ${JSON.stringify(namespace)}. ${credentials}`;
    case GRPC_STATUS.deadlineExceeded:
      return `no answer within ${connectTimeoutMs / 1000} s. ${reachability}`;
  }
  let detail = isGrpcServiceError(error) ? error.details : reasonOf(error);
  for (const secret of [connectionOptions.apiKey, ...Object.values(connectionOptions.metadata ?? {})]) {
    if (secret) detail = detail.replaceAll(secret, "***");
  }
  detail = detail
    .replace(/\s+/g, " ")
    .replace(/^No connection established\. Last error: (?:Error: )?(?!null)/, "")
    .replace(/[\s.]*(?:Resolution note:.*)?$/s, "");
  // With no status, the call was never made: the key or certificate is malformed.
  return `${detail}. ${status === undefined ? credentials : reachability}`;
}
