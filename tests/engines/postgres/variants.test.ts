import pg from "pg";
import { expect, it, onTestFinished } from "vitest";
import { postgresEngine, postgresReplicaLag } from "../../../src/engines/postgres/index.js";
import { createStore } from "../../../src/index.js";
import { SUPPORTED_CLIENTS } from "../../../src/support/supported-clients.js";
import { refusal, trigger } from "../../adoption/postgres/scene.js";
import { adoptedModel, byKey, keyAt, userModel, V1 } from "../../adoption/suite/harness.js";
import { installPackages } from "../../support/npm-packages.js";
import { describeWithService, serviceAddress, type ServiceName } from "../../support/services.js";
import { bind, claiming, refusal as failure } from "../conformance/helpers.js";
import { CONNECTION, createPostgresPlace, uniqueName } from "./place.js";

const COUNT = 300;
const OLDEST_CLIENT = `pg@${SUPPORTED_CLIENTS.pg.oldest}`;

async function oldestClient() {
  return (await installPackages(OLDEST_CLIENT)).require("pg") as typeof pg;
}

const VARIANTS: { title: string; service: ServiceName; version: RegExp; load?: typeof oldestClient }[] = [
  { title: "Postgres behind PgBouncer in transaction mode", service: "pgbouncer", version: /^\d/ },
  { title: "The oldest Postgres", service: "postgres-oldest", version: /^12\./ },
  { title: "The newest Postgres", service: "postgres-newest", version: /^18\./ },
  { title: `Postgres through ${OLDEST_CLIENT}`, service: "postgres", version: /^\d/, load: oldestClient },
];

for (const { title, service, version, load } of VARIANTS) {
  async function setUp() {
    const { Pool } = (await load?.()) ?? pg;
    const client = new Pool({ ...CONNECTION, ...serviceAddress(service), max: 6 });
    const schema = uniqueName();
    const table = `${schema}.users`;
    const sql = async (text: string, values?: unknown[]) =>
      (await client.query<Record<string, unknown>>(text, values)).rows;
    onTestFinished(() => sql(`DROP SCHEMA ${schema} CASCADE`).then(() => client.end()));
    await sql(`CREATE SCHEMA ${schema};
      CREATE TABLE ${table} (id text PRIMARY KEY, data jsonb, kind text, revision int, at timestamptz)`);
    const user = { table, key: "id", column: "data", match: { kind: "user" }, bump: "revision", touch: "at" };
    const engine = (isAdopted: boolean) =>
      postgresEngine({ client, schema, adopt: isAdopted ? { user } : {} });
    const oldStore = (isAdopted: boolean) =>
      createStore(engine(isAdopted), [adoptedModel().schema(1, V1).build()]);
    const seed = (isAdopted: boolean, count: number) =>
      oldStore(isAdopted).user.batchSet(
        Object.values(byKey(count, (key) => ({ key, data: { name: key, count: 0 } }))),
      );
    return { client, schema, table, sql, engine, seed };
  }

  describeWithService(service === "pgbouncer" ? ["postgres", service] : service, title, () => {
    it("is the server that it should be", async () => {
      const { client, sql } = await setUp();
      const [server] = await sql("SELECT current_setting('server_version') AS version");
      expect(server?.version).toMatch(version);
      expect(await postgresReplicaLag({ client, minReplicas: 0, includeLogical: true })()).toBeUndefined();
      if (service !== "pgbouncer") return;
      // Only in transaction mode do the statements of one connection reach several sessions.
      await Promise.all([1, 2].map(() => sql("SELECT pg_sleep(0.05)")));
      const connection = await client.connect();
      const sessions = new Set<unknown>();
      const countSessions = async () =>
        sessions.add((await connection.query<{ id: number }>("SELECT pg_backend_pid() AS id")).rows[0]?.id)
          .size;
      await expect.poll(countSessions).toBeGreaterThan(1);
      connection.release();
    });

    it("sets up its own tables from several engines at once, and keeps indexes, claims and locks", async () => {
      const { engine, table } = await setUp();
      await Promise.all(["a", "b", "c"].map((key) => bind(engine(false), "c").put(claiming(key, key))));
      const own = engine(false);
      const db = bind(own, "c");
      await failure(db.put(claiming("d", "a")), "UNIQUE_VIOLATION");
      await db.put(claiming("a", "z"));
      await own.delete("c", "b");
      expect(await db.keys({ index: "u" })).toEqual(["c", "a"]);
      expect(await own.migration.acquireLock("c")).not.toBeNull();
      expect(await engine(false).migration.acquireLock("c")).toBeNull();
      expect(await own.migration.tableNames()).toContain(table);
    });

    it.for(["its own tables", "an adopted table"])("loses no write while it backfills %s", async (place) => {
      const isAdopted = place === "an adopted table";
      const { engine, seed, sql, table } = await setUp();
      await seed(isAdopted, COUNT);
      const application = createStore(engine(isAdopted), [userModel()]).user;
      const raised = new Set<string>();
      const raise = async (key: string) => {
        raised.add(key);
        if (isAdopted) await sql(`UPDATE ${table} SET data = data || '{"count":1}' WHERE id = $1`, [key]);
        else await application.update(key, { count: 1 });
      };
      // The application writes between the backfill's read of a document and its write.
      const store = createStore(engine(isAdopted), [
        userModel({}, (key) => key.endsWith("7") && !raised.has(key) && raise(key)),
      ]);
      expect((await store.verifyMigration()).ok).toBe(false);
      await store.migrateAll({ partitions: 2, pageSize: 100 });
      // Unlike the store's update, plain SQL leaves the documents that it changed at their old version.
      expect(await store.user.migrateAll()).toMatchObject({
        migrated: isAdopted ? COUNT / 10 : 0,
        skipped: 0,
      });
      expect(await store.verifyMigration()).toMatchObject({ ok: true, models: { user: { total: COUNT } } });
      expect((await application.query({ limit: COUNT })).documents).toEqual(
        Object.values(byKey(COUNT, (fullName) => ({ fullName, count: Number(fullName.endsWith("7")) }))),
      );
      const { documents } = await application.query({
        index: "byName",
        filter: { value: { $begins: "k0001" } },
      });
      expect(documents).toHaveLength(10);
    });

    it("notices a trigger, a rule and a twin in an adopted table", async () => {
      const { engine, seed, sql, table, schema } = await setUp();
      await seed(true, 2);
      const store = createStore(engine(true), [userModel()]);
      await store.user.delete(keyAt(1));
      await sql(`SET LOCAL search_path = ${schema}; ${trigger("undo", "UPDATE", "RETURN OLD")}`);
      await expect(store.user.update(keyAt(0), { count: 1 })).rejects.toThrow('the trigger "undo"');
      await sql(`CREATE TABLE ${schema}.copy AS TABLE ${table};
        CREATE RULE detour AS ON UPDATE TO ${table} DO INSTEAD UPDATE ${schema}.copy SET data = NEW.data RETURNING copy.*`);
      await expect(store.user.update(keyAt(0), { count: 1 })).rejects.toThrow('the rule "detour"');
      await sql(`ALTER TABLE ${schema}.copy ALTER id SET NOT NULL, INHERIT ${table}`);
      await expect(store.verifyMigration()).rejects.toMatchObject(refusal('the same "id"'));
    });
  });
}

describeWithService("postgres", "A Postgres before 12", () => {
  it("is refused by name before anything is created", async () => {
    const place = createPostgresPlace();
    onTestFinished(() => place.destroy());
    const aged = (text: string) =>
      text
        .replace("current_setting('server_version_num')", "'110005'")
        .replace("current_setting('server_version')", "'11.5'");
    const client = { query: (text: string, values?: unknown[]) => place.pool.query(aged(text), values) };
    const adopt = { user: { table: "users", key: "id", column: "data" } };
    const engine = postgresEngine({ client, schema: place.schema, adopt });
    for (const collection of ["user", "other"])
      await expect(engine.get(collection, "a")).rejects.toMatchObject(refusal('"11.5"', "12 or later"));
    expect(
      (await place.pool.query("SELECT FROM pg_namespace WHERE nspname = $1", [place.schema])).rowCount,
    ).toBe(0);
  });
});
