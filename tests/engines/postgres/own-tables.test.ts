import type pg from "pg";
import { describe, expect, it } from "vitest";
import { postgresEngine } from "../../../src/engines/postgres/index.js";
import { createStore } from "../../../src/index.js";
import { createScene, old, refusal, trigger, USERS } from "../../adoption/postgres/scene.js";
import { userModel } from "../../adoption/suite/harness.js";
import { census, seed, v2 } from "../../backfill/fixtures.js";
import { describeWithService } from "../../support/services.js";
import { POSTGRES, startPrimary } from "./standby.js";

const DOCUMENTS = "stopover_documents";

const storeOn = (client: pg.Pool) => createStore(postgresEngine({ client }), [v2("item").build()]);

/** Three outdated documents, in tables that the store's role does not own, and that `change` has then altered. */
async function setUp(change: string) {
  const scene = await createScene("");
  await seed(postgresEngine({ client: scene.admin }), "item", 3);
  const store = storeOn(scene.client);
  expect((await store.verifyMigration()).ok).toBe(false);
  await scene.sql(change);
  return { ...scene, store };
}

describeWithService("postgres", "Stopover's own Postgres tables, once altered", () => {
  it.for<[string, string, string]>([
    [
      "a policy",
      `ALTER TABLE ${DOCUMENTS} ENABLE ROW LEVEL SECURITY; CREATE POLICY hide ON ${DOCUMENTS} USING (collection <> 'item')`,
      'policy "hide"',
    ],
    ["row-level security with no policy", `ALTER TABLE ${DOCUMENTS} ENABLE ROW LEVEL SECURITY`, "BYPASSRLS"],
    ["hidden index entries", "ALTER TABLE stopover_index_entries ENABLE ROW LEVEL SECURITY", "BYPASSRLS"],
    [
      "a view in a table's place",
      `ALTER TABLE ${DOCUMENTS} RENAME TO moved; CREATE VIEW ${DOCUMENTS} AS SELECT * FROM moved WHERE collection <> 'item'`,
      "a view",
    ],
    [
      "a child with the same keys",
      `CREATE TABLE copy () INHERITS (${DOCUMENTS}); INSERT INTO copy TABLE ${DOCUMENTS}`,
      'the same "key"',
    ],
    [
      "twins where the primary key was",
      `ALTER TABLE ${DOCUMENTS} DROP CONSTRAINT ${DOCUMENTS}_pkey; INSERT INTO ${DOCUMENTS} TABLE ${DOCUMENTS}`,
      'the same "key"',
    ],
    ["another collation", `ALTER TABLE ${DOCUMENTS} ALTER key TYPE text COLLATE "und-x-icu"`, 'COLLATE "C"'],
    ["a rule", `CREATE RULE detour AS ON UPDATE TO ${DOCUMENTS} DO INSTEAD NOTHING`, 'the rule "detour"'],
  ])("refuses the gate and a backfill under %s", async ([, change, cause]) => {
    const { store } = await setUp(change);
    await expect(store.verifyMigration()).rejects.toMatchObject(refusal(cause));
    await expect(store.migrateAll()).rejects.toMatchObject(refusal(cause));
  });

  it.for<[string, string]>([
    ["no stamp index", `DROP INDEX ${DOCUMENTS}_stamp`],
    [
      "an invalid stamp index",
      `UPDATE pg_index SET indisvalid = false WHERE indexrelid = '${DOCUMENTS}_stamp'::regclass`,
    ],
    [
      "row-level security that spares the owner",
      `ALTER TABLE ${DOCUMENTS} ENABLE ROW LEVEL SECURITY, OWNER TO $me`,
    ],
    [
      "a child that holds the rows",
      `CREATE TABLE copy () INHERITS (${DOCUMENTS});
      WITH moved AS (DELETE FROM ${DOCUMENTS} RETURNING *) INSERT INTO copy TABLE moved`,
    ],
    ["a trigger that only watches", trigger("watch", "UPDATE", "RETURN NEW", DOCUMENTS)],
  ])("counts and migrates every document with %s", async ([, change]) => {
    const { store } = await setUp(change);
    expect(await store.verifyMigration()).toMatchObject({ ok: false, models: { item: { outdated: 3 } } });
    expect(await store.item.migrateAll()).toMatchObject({ migrated: 3 });
    expect(await store.verifyMigration()).toMatchObject({ ok: true, models: { item: { total: 3 } } });
  });

  it.for<[string, string]>([
    ["a trigger skips", trigger("stop", "UPDATE", "RETURN NULL", DOCUMENTS)],
    ["a trigger undoes", trigger("stop", "UPDATE", "RETURN OLD", DOCUMENTS)],
    ["a rule swallows", `CREATE RULE stop AS ON UPDATE TO ${DOCUMENTS} DO INSTEAD NOTHING`],
    [
      "a policy passes over",
      `ALTER TABLE ${DOCUMENTS} ENABLE ROW LEVEL SECURITY; CREATE POLICY look ON ${DOCUMENTS} FOR SELECT USING (true);
        CREATE POLICY stop ON ${DOCUMENTS} FOR UPDATE USING (false)`,
    ],
  ])("names the cause of a write that %s", async ([, change]) => {
    const { store, client } = await setUp(change);
    const engine = postgresEngine({ client });
    const [{ key } = { key: "" }] = (await engine.query("item", {})).documents;
    await expect(engine.put("item", key, {}, {})).rejects.toMatchObject(refusal('"stop" keeps writes'));
    await expect(store.migrateAll()).rejects.toThrow('"stop"');
    expect(await census(engine)).toEqual({ "v1 n0": 3 });
  });

  it("refuses an empty copy that comes earlier on the search path", async () => {
    const scene = await setUp(`CREATE SCHEMA $me_other AUTHORIZATION $me;
      CREATE TABLE $me_other.${DOCUMENTS} (LIKE ${DOCUMENTS} INCLUDING ALL)`);
    const client = scene.connect("postgres", `-c search_path=${scene.name}_other,${scene.name}`);
    await expect(storeOn(client).verifyMigration()).rejects.toMatchObject(refusal("hides", "option schema"));
  });

  it("lists the other tables, with the schema of those that the search path does not find", async () => {
    const { name, connect } = await setUp(`${USERS}; CREATE VIEW seen AS TABLE users; CREATE SCHEMA $me_other;
      CREATE TABLE $me_other.users (id int) PARTITION BY LIST (id); CREATE TABLE part PARTITION OF $me_other.users DEFAULT`);
    const client = connect("postgres", `-c search_path=${name},${name}_other`);
    const names = await postgresEngine({ client }).migration.tableNames();
    expect(names.filter((each) => each.startsWith(name) || !each.includes("."))).toEqual([
      `${name}_other.users`,
      "users",
    ]);
  });
});

describe("A hot standby", () => {
  it.skipIf(POSTGRES === undefined)(
    "serves reads but no gate (needs the Postgres server programs)",
    async () => {
      const primary = await startPrimary();
      const storeOf = (client: pg.Pool) =>
        createStore(
          postgresEngine({ client, adopt: { user: { table: "users", key: "id", column: "data" } } }),
          [v2("item").build(), userModel()],
        );
      await primary.pool.query(USERS);
      expect((await storeOf(primary.pool).verifyMigration()).ok).toBe(true);
      const standby = await primary.startStandby();
      await standby.pool.query("SELECT pg_wal_replay_pause()");
      const state = "SELECT 1 WHERE pg_is_wal_replay_paused()";
      await expect.poll(async () => (await standby.pool.query(state)).rowCount).toBe(1);
      await primary.pool.query(`INSERT INTO users VALUES ('a', ${old("a")})`);
      await seed(postgresEngine({ client: primary.pool }), "item", 1);

      const store = storeOf(standby.pool);
      for (const each of [store.item, store.user])
        await expect(each.verifyMigration()).rejects.toMatchObject(
          refusal("standby", "Connect to the primary"),
        );
      await standby.pool.query("SELECT pg_wal_replay_resume()");
      await expect.poll(() => store.user.findByKey("a")).toEqual({ fullName: "a", count: 0 });
    },
  );
});
