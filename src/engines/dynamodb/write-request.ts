import type { PutItemCommand, TransactWriteItemsCommand, UpdateItemCommand } from "@aws-sdk/client-dynamodb";
import { backOff, codeOf } from "../kit/index.js";
import { type DynamoDbClient, isBusy, isThrottle, type SdkError, send } from "./client.js";

const MAX_BUSY_ATTEMPTS = 8;
/** The SDK's own waits can make each attempt long. */
const MAX_BUSY_MS = 10_000;
const NEVER_SENT = new Set<unknown>(["ECONNREFUSED", "ENOTFOUND", "EAI_AGAIN"]);
const IN_DOUBT = new Set<unknown>([
  "TransactionInProgressException",
  "RequestTimeout",
  "RequestTimeoutException",
]);

export type WriteCommand = PutItemCommand | UpdateItemCommand | TransactWriteItemsCommand;

/** How a write request ended. */
export type Reply =
  | { status: "written" }
  /** No attempt has landed, or ever will. */
  | { status: "refused"; error: SdkError }
  /** The last attempt may have landed. */
  | { status: "failed"; error: SdkError }
  /** The last attempt was refused, perhaps because an earlier one had landed. */
  | { status: "unknown" };

function isRefusal(error: SdkError): boolean {
  if (IN_DOUBT.has(error.name)) return false;
  const status = error.$metadata?.httpStatusCode ?? 0;
  return isBusy(error) || NEVER_SENT.has(codeOf(error)) || (status >= 400 && status < 500 && status !== 408);
}

/** The SDK repeats a request by itself and reports only the last error, so this watches each of its attempts. */
async function sendWatched(
  client: DynamoDbClient,
  command: WriteCommand,
  onThrottle: () => void,
): Promise<Reply> {
  let attempts = 0;
  const refusals: SdkError[] = [];
  (command as PutItemCommand).middlewareStack.add(
    (next) => (args) => {
      attempts++;
      return next(args).catch((thrown: unknown) => {
        const error = thrown as SdkError;
        if (isRefusal(error)) refusals.push(error);
        if (isThrottle(error)) onThrottle();
        throw thrown;
      });
    },
    // The place of the SDK's retries. Among equals, a command's middleware runs inside the client's.
    { step: "finalizeRequest", priority: "high" },
  );
  try {
    await send<unknown>(client, command);
    return { status: "written" };
  } catch (thrown) {
    const error = thrown as SdkError;
    const last = refusals.at(-1);
    // A client that runs no middleware leaves only its count of attempts to go by.
    const reported = error.$metadata?.attempts ?? 1;
    const areAllRefused = refusals.length === attempts && reported <= Math.max(attempts, 1);
    if (isRefusal(error)) return areAllRefused ? { status: "refused", error } : { status: "unknown" };
    // The time ran out while the SDK waited between attempts.
    if (last && areAllRefused && error.name === "AbortError") return { status: "refused", error: last };
    return { status: "failed", error };
  }
}

/** Sends a conditional write, and repeats it for as long as it has only met throttling or other transactions. */
export async function sendWrite(
  client: DynamoDbClient,
  makeCommand: () => WriteCommand,
  onThrottle: () => void,
): Promise<Reply> {
  const deadline = Date.now() + MAX_BUSY_MS;
  for (let attempt = 1; ; attempt++) {
    const reply = await sendWatched(client, makeCommand(), onThrottle);
    if (reply.status !== "refused" || !isBusy(reply.error)) return reply;
    if (attempt === MAX_BUSY_ATTEMPTS || Date.now() > deadline) return reply;
    await backOff(attempt, 10, 500);
  }
}
