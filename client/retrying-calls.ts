import { type ConnectionOptions, defaultGrpcRetryOptions } from "@temporalio/client";

// From the SDK's own types, as grpc-js is its dependency and not ours.
type Interceptor = NonNullable<ConnectionOptions["interceptors"]>[number];
type Call = ReturnType<Parameters<Interceptor>[1]>;
type Metadata = Parameters<Call["start"]>[0];
type Listener = NonNullable<Parameters<Call["start"]>[1]>;
type Status = Parameters<NonNullable<Listener["onReceiveStatus"]>>[0];

/* eslint-disable @typescript-eslint/no-unsafe-enum-assignment -- The SDK does not export gRPC's enum of codes. */
const CANCELLED = 1 as Status["code"];
const DEADLINE_EXCEEDED = 4 as Status["code"];
/* eslint-enable @typescript-eslint/no-unsafe-enum-assignment */
const CLOSED = "The connection was closed.";

/**
 * Retries a connection's calls by the SDK's policy, and can end them. The SDK's own interceptor cannot: its timer
 * outlives the connection and then throws where nobody can catch it, and a cancel reaches only the first attempt.
 */
export class RetryingCalls {
  readonly #policy = defaultGrpcRetryOptions();
  readonly #pending = new Set<Call["cancelWithStatus"]>();
  #isClosed = false;

  constructor(private readonly shouldRetry: boolean) {}

  /** Rejects every call that is in flight, waits for a retry, or is yet to be made. */
  close(): void {
    this.#isClosed = true;
    for (const cancel of this.#pending) cancel(CANCELLED, CLOSED);
  }

  /** Every call of Temporal's has one request and one reply. */
  readonly interceptor: Interceptor = (options, nextCall) => {
    const deadline = Number(options.deadline ?? Infinity);
    let metadata: Metadata;
    let listener: Listener | undefined;
    let request: unknown;
    let inFlight: Call | undefined;
    let timer: NodeJS.Timeout | undefined;

    const end = (status: Status, reply: unknown): void => {
      if (!this.#pending.delete(cancel)) return;
      clearTimeout(timer);
      listener?.onReceiveMessage?.(reply);
      listener?.onReceiveStatus?.(status);
    };
    const cancel: Call["cancelWithStatus"] = (code, details) => {
      inFlight?.cancelWithStatus(code, details);
      // Empty, because the request's own holds the credentials.
      end({ code, details, metadata: new (metadata.constructor as new () => Metadata)() }, null);
    };
    const send = (attempt: number): void => {
      let reply: unknown = null;
      const call = (inFlight = nextCall(options));
      call.start(metadata.clone(), {
        onReceiveMessage: (message: unknown) => (reply = message),
        onReceiveStatus: (status) => {
          inFlight = undefined;
          const mayRetry = this.shouldRetry && this.#pending.has(cancel);
          if (!mayRetry || !this.#policy.retryableDecider(attempt, status)) {
            end(status, reply);
            return;
          }
          const delayMs = this.#policy.delayFunction(attempt, status);
          const leftMs = Math.max(0, deadline - Date.now());
          timer =
            delayMs < leftMs
              ? setTimeout(send, delayMs, attempt + 1)
              : setTimeout(cancel, leftMs, DEADLINE_EXCEEDED, `Deadline exceeded. ${status.details}`);
        },
      });
      call.sendMessage(request);
      call.halfClose();
    };

    const call: Omit<Call, "getAuthContext"> = {
      start(givenMetadata, givenListener) {
        metadata = givenMetadata;
        listener = givenListener;
      },
      sendMessage: (message: unknown) => void (request = message),
      sendMessageWithContext: (_context, message: unknown) => void (request = message),
      halfClose: () => {
        this.#pending.add(cancel);
        if (this.#isClosed) cancel(CANCELLED, CLOSED);
        else send(1);
      },
      cancelWithStatus: cancel,
      startRead: () => undefined,
      getPeer: () => inFlight?.getPeer() ?? "unknown",
    };
    return call as ReturnType<Interceptor>;
  };
}
