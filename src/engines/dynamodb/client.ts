import { type Diagnosis, messageOf } from "../kit/index.js";

/** The part of a `DynamoDBDocumentClient` or `DynamoDBClient` that the engine uses. */
export interface DynamoDbClient {
  send(command: never, options: { abortSignal: AbortSignal }): Promise<unknown>;
}

export const CLIENT_OPTION = {
  option: "client",
  method: "send",
  example: "DynamoDBDocumentClient.from(new DynamoDBClient())",
};

/** What the SDK adds to its errors. */
export interface SdkError {
  name?: string;
  $metadata?: { attempts?: number; httpStatusCode?: number };
  $retryable?: { throttling?: boolean };
  CancellationReasons?: { Code?: string; Message?: string }[];
}

/** A command of any release of the SDK. */
interface Command<Output> {
  resolveMiddleware(...settings: never[]): (input: never) => Promise<{ output: Output }>;
}

/** By default the SDK waits for ever. This covers its own retries too. */
const TIMEOUT_MS = 20_000;

/** The commands are the low-level ones, which a document client sends without marshalling them. */
export async function send<Output>(client: DynamoDbClient, command: Command<Output>): Promise<Output> {
  const timeout = new AbortController();
  const timer = setTimeout(() => timeout.abort(), TIMEOUT_MS);
  try {
    return (await client.send(command as never, { abortSignal: timeout.signal })) as Output;
  } finally {
    clearTimeout(timer);
  }
}

/** As names of errors, and as reasons for a cancelled transaction. AWS's front ends use the more general ones. */
const THROTTLES = new Set([
  "BandwidthLimitExceeded",
  "LimitExceededException",
  "ProvisionedThroughputExceeded",
  "ProvisionedThroughputExceededException",
  "RequestLimitExceeded",
  "RequestThrottled",
  "RequestThrottledException",
  "SlowDown",
  "ThrottledException",
  "Throttling",
  "ThrottlingError",
  "ThrottlingException",
  "TooManyRequestsException",
  "UnprocessedKeys",
]);

const CONFLICTS = new Set([
  "ReplicatedWriteConflictException",
  "TransactionConflict",
  "TransactionConflictException",
]);

const INTERRUPTED = new Set(["AbortError", "TimeoutError", "TransactionInProgressException"]);

const BAD_CREDENTIALS = new Set([
  "ExpiredTokenException",
  "IncompleteSignatureException",
  "InvalidSignatureException",
  "MissingAuthenticationTokenException",
  "UnrecognizedClientException",
]);

function isAmong(names: Set<string>, { name = "", CancellationReasons: reasons = [] }: SdkError): boolean {
  return names.has(name) || reasons.some(({ Code = "" }) => names.has(Code));
}

export function isThrottle(error: SdkError): boolean {
  return (
    isAmong(THROTTLES, error) || error.$metadata?.httpStatusCode === 429 || !!error.$retryable?.throttling
  );
}

/** Whether DynamoDB refused the last attempt because of throttling or another transaction. */
export function isBusy(error: SdkError): boolean {
  return isThrottle(error) || isAmong(CONFLICTS, error);
}

/** Whether the same request may succeed after a short wait. */
export function isTransient(error: SdkError): boolean {
  return isBusy(error) || INTERRUPTED.has(error.name ?? "") || (error.$metadata?.httpStatusCode ?? 0) >= 500;
}

export function wrongKeysMessage(table: string): string {
  return `The DynamoDB table ${table} has other keys than the engine expects. It needs a partition key and a sort key, both strings, named by hashKeyName and sortKeyName.`;
}

function problemOf(error: SdkError, table: string, actions: string): string | undefined {
  const { name = "" } = error;
  if (name === "ResourceNotFoundException") {
    return `DynamoDB has no active table ${table}. Check tableName and the client's region, or create it with createDynamoDbTable.`;
  }
  if (name === "AccessDeniedException") {
    return `DynamoDB denied access to the table ${table}. Allow ${actions} on it.`;
  }
  if (BAD_CREDENTIALS.has(name)) {
    return `DynamoDB refused the client's credentials (${name}). Check or renew them, and check this machine's clock.`;
  }
  if (name === "CredentialsProviderError") {
    return "The DynamoDB client found no credentials. Give it some, or set AWS_PROFILE.";
  }
  if (/^\w+ is not found when adding \w+ middleware/.test(messageOf(error))) {
    return "The DynamoDB client comes from another release of @aws-sdk/client-dynamodb than the one that Stopover loads, and cannot send its commands. Install one version for both; `npm ls @aws-sdk/client-dynamodb` lists the copies.";
  }
  if (messageOf(error) === "Region is missing") {
    return "The DynamoDB client has no region. Give it one, or set AWS_REGION.";
  }
  if (
    name === "ValidationException" &&
    /key.*(schema|mismatch)|number of conditions/i.test(messageOf(error))
  ) {
    return wrongKeysMessage(table);
  }
  return undefined;
}

/** `table` is quoted already, and `actions` lists the permissions that the caller needs. */
export function diagnose(thrown: unknown, table: string, actions: string): Diagnosis | undefined {
  const error = (thrown ?? {}) as SdkError;
  const message = problemOf(error, table, actions);
  if (message) return { kind: "unavailable", message };
  return isTransient(error) ? { kind: "transient" } : undefined;
}
