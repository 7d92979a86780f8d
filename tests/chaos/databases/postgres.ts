import pg from "pg";
import { HOST } from "../../../scripts/services/addresses.mjs";
import { postgresEngine } from "../../../src/engines/postgres/index.js";
import { COLLECTION } from "../orders.js";
import { type Database, LOCKS, parseBodies } from "./database.js";

export const postgres: Database = {
  // Ends every process at once, with no checkpoint. SIGKILL would leave the backends running.
  durability: { crashSignal: "SIGQUIT" },
  connect(port, schema) {
    const pool = new pg.Pool({ host: HOST, port, user: "postgres", database: "postgres", max: 4 });
    pool.on("error", () => undefined);
    const rowsOf = async (table: string, collection = COLLECTION) =>
      (await pool.query(`SELECT * FROM ${schema}.stopover_${table} WHERE collection = $1`, [collection]))
        .rows;
    return {
      engine: postgresEngine({ client: pool, schema }),
      readRaw: async () => ({
        documents: parseBodies(await rowsOf("documents")),
        entries: await rowsOf("index_entries"),
        claims: await rowsOf("index_entries_claims"),
        locks: parseBodies(await rowsOf("migration_locks", LOCKS)),
      }),
      destroy: () => pool.query(`DROP SCHEMA IF EXISTS ${schema} CASCADE`),
      close: () => pool.end(),
    };
  },
};
