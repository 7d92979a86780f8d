import { once } from "node:events";
import { createServer, type Http2Session } from "node:http2";
import type { AddressInfo } from "node:net";
import { onTestFinished } from "vitest";

export const GRPC = { resourceExhausted: 8, unimplemented: 12, unavailable: 14 };

/** A gRPC status, a reply whose first field is this text, or "hold" for no answer at all. */
export type Answer = number | { text: string } | "hold";

/** A server that passes for Temporal while a client connects, and answers the methods in `answers` as they say. */
export async function startFakeTemporal(answers: Record<string, (attempt: number) => Answer>) {
  const calls: string[] = [];
  const count = (method: string) => calls.filter((each) => each === method).length;
  const sessions = new Set<Http2Session>();
  const server = createServer().on("session", (session) => sessions.add(session));
  server.on("stream", (stream, headers) => {
    const method = headers[":path"]?.split("/").at(-1) ?? "";
    calls.push(method);
    stream.on("error", () => undefined).resume();
    const answer = answers[method]?.(count(method)) ?? { text: "" };
    if (answer === "hold") return;
    const grpc = { "content-type": "application/grpc" };
    if (typeof answer === "number") {
      stream.respond({ ...grpc, "grpc-status": answer }, { endStream: true });
      return;
    }
    const message = answer.text === "" ? [] : [0x0a, answer.text.length, ...Buffer.from(answer.text)];
    stream.respond(grpc, { waitForTrailers: true });
    stream.on("wantTrailers", () => stream.sendTrailers({ "grpc-status": 0 }));
    stream.end(Buffer.from([0, 0, 0, 0, message.length, ...message]));
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  const close = () => {
    server.close();
    for (const session of sessions) session.destroy();
  };
  onTestFinished(close);
  return { address: `127.0.0.1:${(server.address() as AddressInfo).port}`, count, close };
}
