import { randomBytes } from "node:crypto";
import pg from "pg";
import { postgresDriver } from "../../../src/engines/postgres/driver.js";
import { postgresEngine } from "../../../src/engines/postgres/index.js";
import { serviceAddress } from "../../support/services.js";

export const CONNECTION = { ...serviceAddress("postgres"), user: "postgres", database: "postgres" };

export function uniqueName() {
  return `test_${randomBytes(6).toString("hex")}`;
}

/** A schema that does not exist yet. */
export function createPostgresPlace(config: pg.PoolConfig = {}, schema = uniqueName()) {
  const pool = new pg.Pool({ ...CONNECTION, max: 6, ...config });
  return {
    pool,
    schema,
    engine: () => postgresEngine({ client: pool, schema }),
    driver: () => postgresDriver(pool, { schema }),
    async destroy() {
      await pool.query(`DROP SCHEMA IF EXISTS ${pg.escapeIdentifier(schema)} CASCADE`);
      await pool.end();
    },
  };
}
