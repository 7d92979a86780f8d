import type { $Command } from "@aws-sdk/client-dynamodb";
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
  CancellationReasons?: { Code?: string; Message?: string }[];
}

/** By default the SDK waits for ever. This covers its own retries too. */
const TIMEOUT_MS = 20_000;

/** The commands are the low-level ones, which a document client sends without marshalling them. */
export async function send<Output extends { $metadata: object }>(
  client: DynamoDbClient,
  // eslint-disable-next-line @typescript-eslint/no-explicit-any -- only the output's type is inferred
  command: $Command<any, Output, any>,
): Promise<Output> {
  const timeout = new AbortController();
  const timer = setTimeout(() => timeout.abort(), TIMEOUT_MS);
  try {
    return (await client.send(command as never, { abortSignal: timeout.signal })) as Output;
  } finally {
    clearTimeout(timer);
  }
}

/** As names of errors, and as reasons for a cancelled transaction. */
const BUSY = new Set([
  "ProvisionedThroughputExceeded",
  "ProvisionedThroughputExceededException",
  "ReplicatedWriteConflictException",
  "RequestLimitExceeded",
  "ThrottlingError",
  "ThrottlingException",
  "TransactionConflict",
  "TransactionConflictException",
  "UnprocessedKeys",
]);

const INTERRUPTED = new Set(["AbortError", "TimeoutError", "TransactionInProgressException"]);

const BAD_CREDENTIALS = new Set([
  "ExpiredTokenException",
  "IncompleteSignatureException",
  "InvalidSignatureException",
  "MissingAuthenticationTokenException",
  "UnrecognizedClientException",
]);

/** Whether DynamoDB refused the last attempt because of throttling or another transaction. */
export function isBusy({ name = "", CancellationReasons: reasons = [] }: SdkError): boolean {
  return BUSY.has(name) || reasons.some(({ Code = "" }) => BUSY.has(Code));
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
  const isTransient =
    isBusy(error) || INTERRUPTED.has(error.name ?? "") || (error.$metadata?.httpStatusCode ?? 0) >= 500;
  return isTransient ? { kind: "transient", unapplied: isBusy(error) } : undefined;
}
