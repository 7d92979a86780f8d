import { onTestFinished } from "vitest";
import { z } from "zod";
import { createStore, model } from "../../src/index.js";
import { createShop, oldOrders, orderV1 } from "../cli/shop.js";
import { CONNECTION, createPostgresPlace } from "../engines/postgres/place.js";

const first = model("order").schema(1, orderV1);
/** The workers' model, without the switches that hold it. */
const latest = first
  .schema(2, orderV1.extend({ currency: z.literal("EUR") }), {
    migrate: (order) => ({ ...order, upgrades: order.upgrades + 1, currency: "EUR" }),
  })
  .index({ name: "byCurrency", value: "currency" });

interface Row {
  token: string;
  number: number;
  version: number;
  upgrades: number;
  edits: number;
}

/** A shop of version 1 orders on Postgres and the shared Temporal server, with the application's old and new stores. */
export async function createPostgresShop(count: number, backfill: object) {
  const place = createPostgresPlace();
  onTestFinished(() => place.destroy());
  const { pool, schema } = place;
  const url = `postgres://${CONNECTION.user}@${CONNECTION.host}:${CONNECTION.port}/${CONNECTION.database}`;
  const oldCode = createStore(place.engine(), [first.build()]);
  await oldCode.order.batchSet(oldOrders(count));
  return {
    ...createShop({ temporal: "shared", postgres: { url, schema }, backfill }),
    oldCode,
    newCode: createStore(place.engine(), [latest.build()]),
    /** Straight from the table, where no read can upgrade them. */
    async rows() {
      const { rows } = await pool.query<Row>(
        `SELECT token, doc -> 'number' AS number, doc -> '__v' AS version, doc -> 'upgrades' AS upgrades, doc -> 'edits' AS edits
         FROM ${schema}.stopover_documents, CAST(body AS json) AS doc ORDER BY key`,
      );
      return rows;
    },
    /** The checkpoint of every range that has a lease or a checkpoint. */
    async checkpoints() {
      const { rows } = await pool.query<{ key: string; cursor: string | null }>(
        `SELECT key, body::json ->> 'cursor' AS cursor FROM ${schema}.stopover_migration_locks
         WHERE key <> '__stopover_registry' ORDER BY key`,
      );
      return rows;
    },
  };
}

export function notUpgradedOnce(rows: Row[]) {
  return rows.filter(({ version, upgrades }) => version !== 2 || upgrades !== 1);
}
