import assert from "node:assert/strict";
import { createStore, type QueryEngine } from "stopover";
import { inSession, prepare } from "../data.js";
import { type BareReads, QUERY_SIZE } from "../databases/database.js";
import { type DatabaseName, TITLES } from "../databases/index.js";
import { type Options, ratio, table } from "../report.js";
import { startJob } from "../runs.js";
import { timeCalls } from "../timing.js";
import { COUNTRIES, keyOf, schemaV3, userV3 } from "../workload.js";

const CALLS = 3000;

export const countryOf = (count: number): string => COUNTRIES[count % COUNTRIES.length] as string;

/** A place whose users are all at the latest version. */
export async function prepareMigrated(
  database: DatabaseName,
  layout: "script" | "stopover",
  documents: number,
): Promise<string> {
  const place = await prepare({ database, layout, documents });
  await (await startJob(layout === "script" ? "script" : "local", { database, place })).go();
  await inSession(database, place, (session) => session.settle());
  return place;
}

export function readsOf(engine: QueryEngine): BareReads {
  const { user } = createStore(engine, [userV3]);
  return {
    find: (key) => user.findByKey(key),
    query: async (value) =>
      (await user.query({ index: "byCountry", filter: { value }, limit: QUERY_SIZE })).documents,
  };
}

async function compare(
  title: string,
  bare: BareReads,
  store: BareReads,
  { documents, rounds }: Options,
): Promise<(string | number)[][]> {
  const keys = Array.from({ length: CALLS }, (_, count) => keyOf(count % documents));
  const keyAt = (count: number): string => keys[count] as string;
  const kinds = {
    "`findByKey`": {
      bare: async (count: number) => schemaV3.parse(await bare.find(keyAt(count))),
      store: (count: number) => store.find(keyAt(count)),
    },
    [`query of ${QUERY_SIZE}`]: {
      bare: async (count: number) => (await bare.query(countryOf(count))).map((user) => schemaV3.parse(user)),
      store: (count: number) => store.query(countryOf(count)),
    },
  };
  const rows = [];
  for (const [kind, sides] of Object.entries(kinds)) {
    assert.deepEqual(await sides.store(1), await sides.bare(1));
    const times = await timeCalls(sides, CALLS, rounds);
    rows.push([`${title}, ${kind}`, times.bare, times.store, ratio(times.store, times.bare)]);
  }
  return rows;
}

/** Reads through the store, beside the bare client's with the same validation. */
export async function reads(options: Options): Promise<string> {
  const documents = Math.ceil(options.documents / 10);
  const rows = [];
  for (const database of ["postgres", "mongodb"] as const) {
    const theirs = await prepareMigrated(database, "script", documents);
    const ours = await prepareMigrated(database, "stopover", documents);
    const compared = inSession(database, theirs, ({ bareReads }) =>
      inSession(database, ours, ({ engine }) =>
        compare(TITLES[database], bareReads as BareReads, readsOf(engine), { ...options, documents }),
      ),
    );
    rows.push(...(await compared));
  }
  return table(["Milliseconds a call", "Bare client", "Stopover", "Ratio"], rows);
}
