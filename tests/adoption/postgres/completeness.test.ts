import pg from "pg";
import { afterAll, beforeAll, expect, it } from "vitest";
import { CONNECTION, uniqueName } from "../../engines/postgres/place.js";
import { describeWithService } from "../../support/services.js";
import { createScene, migrated, old, refusal, USERS } from "./scene.js";

const PARENT = `CREATE TABLE users (id int PRIMARY KEY, data jsonb); INSERT INTO users VALUES (1, ${old("one")}), (2, ${old("two")})`;
const CHILD = "CREATE TABLE archive () INHERITS (users)";
const CASELESS =
  "CREATE COLLATION caseless (provider = icu, locale = 'und-u-ks-level2', deterministic = false)";
const FOREIGN = `CREATE FOREIGN DATA WRAPPER $me; CREATE SERVER $me FOREIGN DATA WRAPPER $me`;

describeWithService("postgres", "Rows that an adopted table may hide or confuse", () => {
  // An extension belongs to a whole database.
  const connection = { ...CONNECTION, database: uniqueName() };
  const once = async (config: pg.ClientConfig, text: string) => {
    const pool = new pg.Pool(config);
    await pool.query(text).finally(() => pool.end());
  };
  beforeAll(async () => {
    await once(CONNECTION, `CREATE DATABASE ${connection.database}`);
    await once(
      connection,
      "CREATE SCHEMA ext; GRANT USAGE ON SCHEMA ext TO public; CREATE EXTENSION citext SCHEMA ext",
    );
  });
  afterAll(() => once(CONNECTION, `DROP DATABASE ${connection.database}`));
  const setUp = (definition: string) => createScene(definition, connection);

  it.for<[string, string]>([
    ["a child", `${CHILD}; INSERT INTO archive VALUES (2, ${old("twin")})`],
    [
      "a grandchild",
      `${CHILD}; CREATE TABLE older () INHERITS (archive); INSERT INTO older VALUES (2, ${old("twin")})`,
    ],
    ["one child twice", `${CHILD}; INSERT INTO archive VALUES (3, ${old("x")}), (3, ${old("y")})`],
  ])("refuses a key that is held again by %s, and changes no row", async ([, twins]) => {
    const scene = await setUp(`${PARENT}; ${twins}`);
    const before = await scene.documents();
    const expected = refusal('the same "id"', '"archive"', "NO INHERIT");
    await expect(scene.store().migrateAll()).rejects.toMatchObject(expected);
    await expect(scene.store().verifyMigration()).rejects.toMatchObject(expected);
    await expect(scene.store().user.batchGet(["2", "3"])).rejects.toMatchObject(refusal("Several rows"));
    expect(await scene.documents()).toEqual(before);
  });

  it("migrates children whose keys are their own", async () => {
    const scene = await setUp(`${PARENT}; ${CHILD}; INSERT INTO archive VALUES (3, ${old("three")})`);
    await scene.store().migrateAll({ partitions: 2 });
    expect(await scene.documents()).toEqual(["one", "two", "three"].map(migrated));
    expect((await scene.store().verifyMigration()).ok).toBe(true);
  });

  it("leaves each row its own content when a child with the same key appears during a run", async () => {
    const scene = await setUp(
      `${PARENT}; INSERT INTO users SELECT n, ${old("x")} FROM generate_series(3, 9) n`,
    );
    const store = scene.store();
    await store.user.migrateNextPage({ pageSize: 1 });
    await scene.sql(`${CHILD}; INSERT INTO archive VALUES (2, ${old("twin")})`);
    await store.user.migrateNextPage({ pageSize: 4 });
    expect(await scene.documents("archive")).toEqual([migrated("twin")]);
    expect((await scene.documents("ONLY users"))[1]).toEqual(migrated("two"));
    await expect(store.verifyMigration()).rejects.toMatchObject(refusal('the same "id"'));
  });

  it.for<[string, string, string]>([
    [
      "a materialized view",
      "CREATE MATERIALIZED VIEW users AS TABLE source; CREATE UNIQUE INDEX ON users (id)",
      "a view",
    ],
    [
      "a foreign table",
      `${FOREIGN}; CREATE FOREIGN TABLE users (id text, data jsonb) SERVER $me`,
      "a view or another",
    ],
    [
      "a table with a foreign partition",
      `${FOREIGN}; CREATE TABLE users (LIKE source) PARTITION BY LIST (id);
        CREATE FOREIGN TABLE far PARTITION OF users DEFAULT SERVER $me`,
      "not unique",
    ],
    [
      "a table whose unique index lacks a partition",
      `CREATE TABLE users (LIKE source) PARTITION BY LIST (id); CREATE TABLE part PARTITION OF users DEFAULT;
        CREATE UNIQUE INDEX ON ONLY users (id)`,
      "valid unique index",
    ],
  ])("refuses %s", async ([, definition, cause]) => {
    const scene = await setUp(`CREATE TABLE source (id text PRIMARY KEY, data jsonb); ${definition}`);
    await expect(scene.store().verifyMigration()).rejects.toMatchObject(refusal(cause));
  });

  it("refuses a foreign child", async () => {
    const scene =
      await setUp(`${USERS}; CREATE EXTENSION file_fdw; CREATE SERVER $me FOREIGN DATA WRAPPER file_fdw;
      CREATE FOREIGN TABLE far () INHERITS (users) SERVER $me OPTIONS (filename '/dev/null')`);
    await expect(scene.store().verifyMigration()).rejects.toMatchObject(refusal('foreign table "far"'));
  });

  it("refuses a unique index whose build has failed", async () => {
    const scene = await setUp(
      "CREATE TABLE users (id int, data jsonb); INSERT INTO users VALUES (1, '{}'), (1, '{}')",
    );
    await expect(scene.sql("CREATE UNIQUE INDEX CONCURRENTLY ON users (id)")).rejects.toThrow("unique index");
    await expect(scene.store().verifyMigration()).rejects.toMatchObject(refusal("not unique"));
  });

  it("refuses a table while a partition is half detached", async () => {
    const scene = await setUp(`CREATE TABLE users (id int PRIMARY KEY, data jsonb) PARTITION BY LIST (id);
      CREATE TABLE part PARTITION OF users FOR VALUES IN (1); INSERT INTO users VALUES (1, ${old("a")})`);
    const [reader, detacher] = [await scene.client.connect(), await scene.admin.connect()];
    try {
      await reader.query("BEGIN; TABLE users");
      await detacher.query("SET lock_timeout = 50");
      await expect(detacher.query("ALTER TABLE users DETACH PARTITION part CONCURRENTLY")).rejects.toThrow(
        "timeout",
      );
      await reader.query("COMMIT");
    } finally {
      for (const each of [reader, detacher]) each.release(true);
    }
    await expect(scene.store().verifyMigration()).rejects.toMatchObject(refusal('"part"', "FINALIZE"));
    await scene.sql("ALTER TABLE users DETACH PARTITION part FINALIZE");
    expect((await scene.store().verifyMigration()).ok).toBe(true);
  });

  it.for<[string, string]>([
    [
      "a caseless collation",
      `${CASELESS}; CREATE TABLE users (id text COLLATE caseless NOT NULL, data jsonb); CREATE UNIQUE INDEX ON users (id COLLATE "C")`,
    ],
    [
      "citext",
      "CREATE TABLE users (id ext.citext NOT NULL, data jsonb); CREATE UNIQUE INDEX ON users (id text_ops)",
    ],
  ])("refuses keys that are equal under %s but not to the index, once there are any", async ([, table]) => {
    const scene = await setUp(`${table}; INSERT INTO users VALUES ('a', ${old("a")})`);
    const store = scene.store();
    expect(await store.user.migrateAll()).toMatchObject({ migrated: 1 });
    await scene.sql(`INSERT INTO users VALUES ('A', ${old("A")})`);
    await expect(store.migrateAll()).rejects.toMatchObject(refusal('the same "id"', "No unique index"));
  });

  it("refuses twins that got past a deferrable key", async () => {
    const scene = await setUp(`CREATE TABLE users (id int PRIMARY KEY DEFERRABLE, data jsonb);
      SET LOCAL session_replication_role = replica; INSERT INTO users VALUES (1, ${old("a")}), (1, ${old("b")})`);
    await expect(scene.store().migrateAll()).rejects.toMatchObject(refusal('the same "id"'));
  });

  it.for<[string, string]>([
    ["citext, whose schema is not on the search path", "ext.citext"],
    ["a domain over it", "address"],
    ["a caseless collation", "text COLLATE caseless"],
  ])("meets every row whose key has %s", async ([, type]) => {
    const names = ["a", "B", "c", "D", "e", "F"];
    const rows = names.map((name) => `('${name}', ${old(name)})`);
    const scene = await setUp(`${CASELESS}; CREATE DOMAIN address AS ext.citext;
      CREATE TABLE users (id ${type} PRIMARY KEY, data jsonb); INSERT INTO users VALUES ${rows.join()}`);
    const { user } = scene.store();
    for (const index of [undefined, "byCount"]) {
      const met: string[] = [];
      let cursor: string | null | undefined;
      do {
        const page = await user.query({ index, limit: 1, cursor });
        met.push(...page.documents.map(({ fullName }) => fullName));
        cursor = page.cursor;
      } while (cursor && met.length < 20);
      expect(met).toEqual(names);
    }
    await user.migrateAll({ pageSize: 1, partitions: 2 });
    expect(await scene.documents()).toEqual(names.map(migrated));
  });

  it.for<[string, string]>([
    ["the table", `INSERT INTO users VALUES (NULL, ${old("a")})`],
    ["a new child", `${CHILD}; INSERT INTO archive VALUES (NULL, ${old("a")})`],
  ])("notices a NULL key that appears later in %s", async ([, change]) => {
    const scene = await setUp("CREATE TABLE users (id text UNIQUE, data jsonb)");
    const store = scene.store();
    expect((await store.verifyMigration()).ok).toBe(true);
    await scene.sql(change);
    await expect(store.verifyMigration()).rejects.toMatchObject(refusal("NULL in some rows"));
  });

  it("sees a composite key with one NULL in it", async () => {
    const scene =
      await setUp(`CREATE TYPE pair AS (a int, b int); CREATE TABLE users (id pair PRIMARY KEY, data jsonb);
      INSERT INTO users VALUES ((1, NULL), ${old("a")})`);
    expect(await scene.store().verifyMigration()).toMatchObject({
      ok: false,
      models: { user: { outdated: 1 } },
    });
  });

  it.for<[string, string, string]>([
    ["float8", "1 - n * 2e-16", "-c extra_float_digits=0"],
    [
      "timestamptz",
      "'2024-01-01'::timestamptz + n * interval '1 min'",
      "-c DateStyle=SQL -c TimeZone=Asia/Kolkata",
    ],
  ])("migrates %s keys, but not in a session that garbles them", async ([type, key, settings]) => {
    const scene = await setUp(`CREATE TABLE users (id ${type} PRIMARY KEY, data jsonb);
      INSERT INTO users SELECT ${key}, ${old("x")} FROM generate_series(1, 3) n`);
    const garbled = scene.store({}, scene.connect(scene.name, settings));
    await expect(garbled.verifyMigration()).rejects.toMatchObject(refusal("extra_float_digits", "DateStyle"));
    await scene.store().migrateAll({ pageSize: 1 });
    expect(await scene.documents()).toEqual(Array(3).fill(migrated("x")));
  });

  it("refuses a name that has come to mean another table on the search path", async () => {
    const scene = await setUp(`${USERS}; CREATE SCHEMA $me_other AUTHORIZATION $me`);
    const client = scene.connect(scene.name, `-c search_path=${scene.name}_other,${scene.name}`);
    const store = scene.store({}, client);
    expect((await store.verifyMigration()).ok).toBe(true);
    await client.query(`${USERS}; INSERT INTO users VALUES ('a', ${old("a")})`);
    await expect(store.verifyMigration()).rejects.toMatchObject(refusal("now leads to", "Name its schema"));
  });

  it("refuses to verify from an old snapshot, but not under a strict isolation level", async () => {
    const scene = await setUp(USERS);
    const strict = scene.connect(scene.name, "-c default_transaction_isolation=serializable");
    const session = await strict.connect();
    try {
      await session.query("BEGIN; TABLE users");
      await scene.sql(`INSERT INTO users VALUES ('a', ${old("a")})`);
      await expect(scene.store({}, session).verifyMigration()).rejects.toMatchObject(
        refusal("End the transaction"),
      );
    } finally {
      session.release(true);
    }
    expect(await scene.store({}, strict).user.migrateAll()).toMatchObject({ migrated: 1 });
    expect((await scene.store({}, strict).verifyMigration()).ok).toBe(true);
  });
});
