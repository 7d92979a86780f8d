import type { Firestore } from "@google-cloud/firestore";
import { vi } from "vitest";

/* eslint-disable @typescript-eslint/no-explicit-any -- requests of any method */
export type Json = Record<string, any>;
export type Fault = (send: () => Promise<unknown>) => Promise<unknown>;

/** The members through which the client sends every request and builds every document that it receives. */
interface Internals {
  request(method: string, request: Json, ...rest: unknown[]): Promise<unknown>;
  requestStream(method: string, isDuplex: boolean, request: Json, ...rest: unknown[]): Promise<unknown>;
  snapshot_(...args: unknown[]): unknown;
}

export function failWith(code: number, message = "injected"): Fault {
  return () => Promise.reject(Object.assign(new Error(`${code} ${message}`), { code }));
}

/** Watches a client. The next requests of a method meet the faults in `pending[method]`, one each. */
export function watch(database: Firestore) {
  const client = database as unknown as Internals;
  const [request, requestStream] = [client.request.bind(client), client.requestStream.bind(client)];
  const pending: Record<string, Fault[]> = {};
  let sent: { method: string; body: Json }[] = [];
  const pass = (method: string, body: Json, send: () => Promise<unknown>) => {
    sent.push({ method, body });
    return pending[method]?.shift()?.(send) ?? send();
  };
  client.request = (...args) => pass(args[0], args[1], () => request(...args));
  client.requestStream = (...args) => pass(args[0], args[2], () => requestStream(...args));
  const received = vi.spyOn(client, "snapshot_");

  /** What an operation sends, and the documents that it reads and writes, by which Firestore bills. */
  const measure = async (operation: () => Promise<unknown>) => {
    sent = [];
    received.mockClear();
    await operation();
    const requests: Record<string, number> = {};
    for (const { method } of sent) requests[method] = (requests[method] ?? 0) + 1;
    const writes = sent.flatMap(({ body }) => (body.writes ?? []) as unknown[]).length;
    return { sent, requests, reads: received.mock.calls.length, writes };
  };
  return { pending, measure };
}
