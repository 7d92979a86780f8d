// What a backfill costs on the databases that bill by request. Their local servers say little about speed.
import assert from "node:assert/strict";
import { randomBytes } from "node:crypto";
import { createStore } from "stopover";
import type { Engine } from "stopover/engines";
import { resolveConfig } from "../../dist/src/migrate/resolve-config.js";
import { startLocalBackfill } from "../../dist/worker/local-backfill.js";
import { expectedUser, makeUsers, userV1, userV3 } from "../workload.js";
import { type MeteredPlace, sum } from "./meter.js";

const PLACES = {
  dynamodb: () => import("./dynamodb.js"),
  firestore: () => import("./firestore.js"),
  cassandra: () => import("./cassandra.js"),
};
const BATCH_SIZE = 1000;

export type CloudEngine = keyof typeof PLACES;

/** Every figure is a whole backfill's total, divided by its documents. */
export interface CloudCost {
  engine: CloudEngine;
  documents: number;
  requests: number;
  requestsByKind: Record<string, number>;
  /**
   * DynamoDB: `readUnits`, `writeUnits`. Firestore: `reads`, `writes`, `deletes`. Cassandra: `statements`,
   * `lightweightTransactions`, `readUnits`, `writeUnits`.
   */
  units: Record<string, number>;
}

async function seed(engine: Engine, documents: number): Promise<void> {
  const store = createStore(engine, [userV1]);
  for (let from = 0; from < documents; from += BATCH_SIZE)
    await store.user.batchSet(makeUsers(Math.min(BATCH_SIZE, documents - from), from));
}

/** The workflow's own loop, so that its counts, leases, checkpoints and last sweep are all on the bill. */
async function migrate(engine: Engine, documents: number): Promise<void> {
  const config = resolveConfig({ store: createStore(engine, [userV3]) });
  const result = await startLocalBackfill(config, {}, new AbortController().signal).result;
  assert.deepEqual([result?.status, result?.migrated, result?.remaining], ["completed", documents, 0]);
}

/** Reads the documents as they are stored, along the new index, so that no read can upgrade one. */
async function check(engine: Engine, documents: number): Promise<void> {
  const keys = new Set<string>();
  let cursor: string | undefined;
  do {
    const page = await engine.query("user", { index: "byLastName", limit: BATCH_SIZE, cursor });
    for (const { key, doc } of page.documents) {
      const { __indexes: _, ...stored } = doc as Record<string, unknown>;
      assert.deepEqual(stored, { ...expectedUser(key), __v: 3 });
      keys.add(key);
    }
    cursor = page.cursor ?? undefined;
  } while (cursor);
  assert.equal(keys.size, documents);
}

/** Seeds the workload on the engine's local server, which must be up, migrates it, checks it and removes it. */
export async function measureCloudCost(engine: CloudEngine, documents: number): Promise<CloudCost> {
  const { openPlace } = await PLACES[engine]();
  const place: MeteredPlace = await openPlace(`cost_${randomBytes(6).toString("hex")}`);
  const perDocument = (totals: Record<string, number>): Record<string, number> =>
    Object.fromEntries(Object.entries(totals).map(([name, total]) => [name, total / documents]));
  try {
    await seed(place.engine(), documents);
    place.meter.take();
    await migrate(place.engine(), documents);
    const { requests, units } = place.meter.take();
    await check(place.engine(), documents);
    return {
      engine,
      documents,
      requests: sum(Object.values(requests)) / documents,
      requestsByKind: perDocument(requests),
      units: perDocument(units),
    };
  } finally {
    await place.destroy();
  }
}
