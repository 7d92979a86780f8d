import { Readable } from "node:stream";
import { text } from "node:stream/consumers";
import type { DynamoDBClient } from "@aws-sdk/client-dynamodb";

/* eslint-disable @typescript-eslint/no-explicit-any -- requests and replies of any action */
export type Json = Record<string, any>;

export interface Call {
  action: string;
  input: Json;
  /** Sends the request, or another in its place, to the server. */
  forward: (input?: Json) => Promise<Json>;
}

/** A reply that the SDK turns into the exception of this name. */
export function exception(name: string, rest: Json = {}) {
  return { __type: `com.amazonaws.dynamodb.v20120810#${name}`, message: name, ...rest };
}

export function cancellation(...codes: string[]) {
  return exception("TransactionCanceledException", { CancellationReasons: codes.map((Code) => ({ Code })) });
}

/** Answers in place of the server, below the SDK's own retries and its parsing of errors. */
export function intercept(client: DynamoDBClient, answer: (call: Call) => Json | Promise<Json>) {
  client.middlewareStack.add(
    (next) => async (args) => {
      const request = args.request as { headers: Record<string, string>; body: string | Uint8Array };
      const original = request.body;
      const setBody = (body: string | Uint8Array) => {
        request.body = body;
        request.headers["content-length"] = String(Buffer.byteLength(body));
      };
      const reply = await answer({
        action: request.headers["x-amz-target"]!.split(".")[1]!,
        input: JSON.parse(
          typeof original === "string" ? original : new TextDecoder().decode(original),
        ) as Json,
        async forward(input) {
          if (input) setBody(JSON.stringify(input));
          const { response } = await next(args).finally(() => setBody(original));
          return JSON.parse(await text((response as { body: Readable }).body)) as Json;
        },
      });
      const statusCode = !reply.__type
        ? 200
        : String(reply.__type).endsWith("InternalServerError")
          ? 500
          : 400;
      const body = Readable.from([Buffer.from(JSON.stringify(reply))]);
      return { response: { statusCode, headers: { "content-type": "application/x-amz-json-1.0" }, body } };
    },
    { step: "deserialize", priority: "low" },
  );
}

/** Makes a function that reports what an operation asks of the server, and the units that the server bills. */
export function meter(client: DynamoDBClient) {
  let calls: { action: string; input: Json; reply: Json }[] = [];
  intercept(client, async ({ action, input, forward }) => {
    const isBilled = !action.endsWith("Table");
    const reply = await forward(isBilled ? { ...input, ReturnConsumedCapacity: "TOTAL" } : input);
    calls.push({ action, input, reply });
    return reply;
  });
  return async (operation: () => Promise<unknown>) => {
    calls = [];
    await operation();
    const requests: Record<string, number> = {};
    let [examined, units] = [0, 0];
    for (const { action, reply } of calls) {
      requests[action] = (requests[action] ?? 0) + 1;
      examined += Number(reply.ScannedCount ?? Object.values((reply.Responses ?? {}) as Json).flat().length);
      for (const used of [reply.ConsumedCapacity ?? []].flat() as Json[]) units += Number(used.CapacityUnits);
    }
    return { requests, examined, units, calls };
  };
}
