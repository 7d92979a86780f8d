import cassandra from "cassandra-driver";
import type { CassandraClient } from "../../../src/engines/cassandra/index.js";
import { bind } from "../conformance/helpers.js";
import type { CassandraPlace } from "./place.js";

export interface Statement {
  query: string;
  options: cassandra.QueryOptions;
}

type Result = Awaited<ReturnType<CassandraClient["execute"]>>;

export type Handler = (statement: Statement, send: () => Promise<Result>) => Promise<Result>;

export const { responseErrorCodes: CODES, consistencies: LEVELS } = cassandra.types;

export function serverError(code: number, message = "injected") {
  return new cassandra.errors.ResponseError(code, message);
}

export function isSwap({ query }: Statement) {
  return query.includes("body = ?");
}

/** A client whose requests all pass through `handle`. */
export function intercept(client: CassandraClient, handle: Handler): CassandraClient {
  return {
    metadata: client.metadata,
    execute: (query, params, options) =>
      handle({ query, options }, () => client.execute(query, params, options)),
    batch: (queries, options) =>
      handle({ query: queries[0]!.query, options }, () => client.batch(queries, options).then(() => ({}))),
  };
}

/** An engine that is already set up, so that `handle` sees only the requests of the test's own calls. */
export async function intercepted(place: CassandraPlace, collection: string, handle: Handler) {
  let current: Handler = (_, send) => send();
  const engine = place.engine(intercept(place.client, (statement, send) => current(statement, send)));
  await engine.get(collection, "open");
  current = handle;
  return { ...bind(engine, collection), engine };
}

/** Holds back the first request that `isStop` picks, and all that follow it, until `wake`. */
export function stall(isStop: (statement: Statement, position: number) => boolean) {
  let [wake, reach] = [() => {}, () => {}];
  const woken = new Promise<void>((resolve) => (wake = resolve));
  const stopped = new Promise<void>((resolve) => (reach = resolve));
  const sent: Promise<unknown>[] = [];
  let isStopped = false;
  const handle: Handler = (statement, send) => {
    isStopped ||= isStop(statement, sent.length);
    if (isStopped) {
      reach();
      return woken.then(send);
    }
    const reply = send();
    sent.push(reply);
    return reply;
  };
  return { handle, wake, reached: stopped.then(() => Promise.allSettled(sent)) };
}
