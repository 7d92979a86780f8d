import pg from "pg";
import { afterEach, beforeEach, expect, it, onTestFinished } from "vitest";
import { postgresEngine } from "../../../src/engines/postgres/index.js";
import { describeWithService } from "../../support/services.js";
import { bind, byBytes, claiming, item, refusal, stamped, target } from "../conformance/helpers.js";
import { expectSafeFirstUse } from "../support/processes.js";
import { CONNECTION, createPostgresPlace, uniqueName } from "./place.js";

describeWithService("postgres", "Postgres set-up", () => {
  let place: ReturnType<typeof createPostgresPlace>;
  beforeEach(() => {
    place = createPostgresPlace();
  });
  afterEach(() => place.destroy());

  const tableNames = async (schema: string) => {
    const { rows } = await place.pool.query<{ tablename: string }>(
      "SELECT tablename FROM pg_tables WHERE schemaname = $1",
      [schema],
    );
    return rows.map(({ tablename }) => tablename).sort();
  };
  /** Runs `body` on a pool with these settings, and ends the pool. */
  const withPool = async (config: pg.PoolConfig, body: (client: pg.Pool) => Promise<void>) => {
    const pool = new pg.Pool({ ...CONNECTION, ...config });
    await body(pool).finally(() => pool.end());
  };
  const withDatabase = async (settings: string, body: (client: pg.Pool) => Promise<void>) => {
    const database = uniqueName();
    await place.pool.query(`CREATE DATABASE ${database} TEMPLATE template0 ${settings}`);
    await withPool({ database }, body).finally(() => place.pool.query(`DROP DATABASE ${database}`));
  };

  it("lets three processes meet an empty database, 20 times over", async () => {
    await expectSafeFirstUse(new URL("fixtures/first-use.ts", import.meta.url), () => {
      const empty = createPostgresPlace();
      return { ...empty, address: { ...CONNECTION, schema: empty.schema } };
    });
  });

  it.each(["id int", ""])("refuses another library's table (%s), and creates nothing", async (columns) => {
    const { pool, schema } = place;
    await pool.query(`CREATE SCHEMA ${schema}; CREATE TABLE ${schema}.stopover_documents (${columns})`);
    expect((await refusal(place.engine().put("c", "a", {}, {}), "STORAGE_FORMAT")).message).toContain(
      "stopover_documents",
    );
    expect(await tableNames(schema)).toEqual(["stopover_documents"]);
  });

  it("needs only the rights that a user's calls need", async () => {
    const { pool, schema } = place;
    const user = uniqueName();
    await pool.query(`CREATE ROLE ${user} LOGIN`);
    await withPool({ user }, async (client) => {
      const db = bind(postgresEngine({ client, schema }), "c");
      expect((await refusal(db.keys(), "UNAVAILABLE")).message).toContain("denied permission");
      await bind(place.engine(), "c").put(item("a", { i: "1" }));
      await pool.query(
        `GRANT USAGE ON SCHEMA ${schema} TO ${user}; GRANT SELECT ON ALL TABLES IN SCHEMA ${schema} TO ${user}`,
      );
      expect(await db.keys({ index: "i" })).toEqual(["a"]);
      await refusal(db.put(item("b")), "UNAVAILABLE");
      await pool.query(`GRANT INSERT, UPDATE, DELETE ON ALL TABLES IN SCHEMA ${schema} TO ${user}`);
      await db.put(claiming("a", "x"));
    }).finally(() => pool.query(`DROP OWNED BY ${user}; DROP ROLE ${user}`));
  });

  it("reads on a read-only connection, and explains a refused write", async () => {
    await bind(place.engine(), "c").put(item("a"));
    await withPool({ options: "-c default_transaction_read_only=on" }, async (client) => {
      const db = bind(postgresEngine({ client, schema: place.schema }), "c");
      expect(await db.outdated(target(2))).toEqual(["a"]);
      expect((await refusal(db.put(item("b")), "UNAVAILABLE")).message).toContain("read-only");
    });
  });

  it("takes any text as a schema or table name, also that of a step of its own statements", async () => {
    const hostile = createPostgresPlace({}, `${uniqueName()} "A".b'; --$1`);
    onTestFinished(() => hostile.destroy());
    const names = {
      documentsTable: "updates",
      indexesTable: "é".repeat(28),
      migrationLocksTable: 'a"; DROP TABLE x; --',
      migrationCheckpointsTable: "$1 \\ ?",
    };
    const engine = postgresEngine({ client: hostile.pool, schema: hostile.schema, ...names });
    await engine.batchSet("c", [claiming("a", "x")]);
    expect(await engine.migration.acquireLock("c")).not.toBeNull();
    expect((await engine.migration.sampleOutdated("c", target(2))).keys).toEqual(["a"]);
    expect(await tableNames(hostile.schema)).toEqual(
      [...Object.values(names), `${names.indexesTable}_claims`].sort(),
    );

    await place.pool.query(`CREATE SCHEMA ${place.schema}`);
    await withPool({ options: `-c search_path=${place.schema}` }, async (client) => {
      const db = bind(postgresEngine({ client, documentsTable: "updates", indexesTable: "new" }), "c");
      await db.setAll([claiming("a", "x"), claiming("b", "y")]);
      await db.put(claiming("a", "z"));
      await refusal(db.put(claiming("c", "y")), "UNIQUE_VIOLATION");
      expect(await db.keys({ index: "u" })).toEqual(["b", "a"]);
    });
  });

  it.each([
    { schema: "" },
    { documentsTable: "x".repeat(57) },
    { documentsTable: "a\0" },
    { documentsTable: "a", indexesTable: "a" },
    { documentsTable: "a", indexesTable: "a_stamp" },
    { documentTable: "a" },
    { client: "postgres://" },
  ])("refuses the options %j", (options) => {
    expect(() => postgresEngine({ client: place.pool, ...options } as never)).toThrow(
      expect.objectContaining({ code: "INVALID_CONFIG" }),
    );
  });

  it("orders by bytes in a database with a linguistic collation", async () => {
    await withDatabase("LOCALE_PROVIDER icu ICU_LOCALE 'en-US'", async (client) => {
      expect((await client.query("SELECT 'a' < 'B' AS linguistic")).rows).toEqual([{ linguistic: true }]);
      const engine = postgresEngine({ client });
      const db = bind(engine, "c");
      const keys = ["a", "B", "_", "a b", "ab", "a\x01", "é", "z", "\uffff", "😀"].sort(byBytes);
      await db.setAll(keys.map((key) => ({ ...stamped(key, 1), indexes: { i: key, same: "v" } })));
      for (const params of [{}, { index: "i" }, { index: "same", filter: { value: "v" } }]) {
        expect((await db.pages({ ...params, limit: 3 })).flat()).toEqual(keys);
        expect((await db.pages({ ...params, limit: 3, sort: "desc" })).flat()).toEqual(keys.toReversed());
      }
      expect(await db.keys({ index: "i", filter: { value: { $lt: "a" } } })).toEqual(["B", "_"]);
      expect(await db.outdated(target(2, { pageSizeHint: 2, range: { lower: "a" } }))).toEqual(keys.slice(2));
      expect((await engine.migration.sampleOutdated("c", target(2))).keys).toEqual(keys);
    });
  });

  it("refuses a database that cannot hold all text", async () => {
    await withDatabase("ENCODING 'LATIN1' LOCALE 'C'", async (client) => {
      expect((await refusal(postgresEngine({ client }).get("c", "a"), "STORAGE_FORMAT")).message).toContain(
        "LATIN1",
      );
    });
  });
});
