import { expect, it } from "vitest";
import { describeWithService } from "../../support/services.js";
import { createScene, failuresOf, migrated, old, refusal, USERS } from "./scene.js";

const SECURED = `${USERS}; INSERT INTO users VALUES ('a', ${old("a")}), ('b', ${old("b")});
  ALTER TABLE users ENABLE ROW LEVEL SECURITY`;
const ONLY_A = "CREATE POLICY only_a ON users USING (id = 'a')";
const READ_ALL = "CREATE POLICY read_all ON users FOR SELECT USING (true)";
const OWNED = "ALTER TABLE users OWNER TO $me";
const PARTITIONED = `CREATE TABLE users (id text PRIMARY KEY, data jsonb) PARTITION BY LIST (id);
  CREATE TABLE part PARTITION OF users DEFAULT; INSERT INTO users VALUES ('a', ${old("a")}), ('b', ${old("b")});
  ALTER TABLE part ENABLE ROW LEVEL SECURITY; CREATE POLICY only_a ON part USING (id = 'a')`;

describeWithService("postgres", "An adopted table under row-level security", () => {
  it.for<[string, string, string]>([
    ["a policy", ONLY_A, 'policy "only_a"'],
    ["no policy", "", "no policy that allows this role to SELECT"],
    ["a policy for another role", "CREATE POLICY theirs ON users TO postgres USING (true)", '"theirs"'],
    ["a policy for another command", "CREATE POLICY edit ON users FOR UPDATE USING (true)", '"edit"'],
    ["a policy that is forced on the owner", `${ONLY_A}; ${OWNED}, FORCE ROW LEVEL SECURITY`, '"only_a"'],
    [
      "a restrictive policy for a group",
      `${READ_ALL}; GRANT pg_monitor TO $me; CREATE POLICY narrow ON users AS RESTRICTIVE TO pg_monitor USING (id = 'a')`,
      'policy "narrow"',
    ],
  ])("is refused under %s, with nothing written", async ([, policy, named]) => {
    const scene = await createScene(`${SECURED}; ${policy}`);
    const before = await scene.documents();
    const store = scene.store();
    await expect(store.migrateAll()).rejects.toMatchObject(refusal(named, "BYPASSRLS"));
    await expect(store.verifyMigration()).rejects.toMatchObject(refusal(named, "BYPASSRLS"));
    expect(await scene.documents()).toEqual(before);
  });

  it.for<[string, string]>([
    ["its owner", `${ONLY_A}; ${OWNED}`],
    [
      "a role with BYPASSRLS",
      `${ONLY_A}; ALTER TABLE users FORCE ROW LEVEL SECURITY; ALTER ROLE $me BYPASSRLS`,
    ],
    ["a role whose own policy is open", `${ONLY_A}; CREATE POLICY open ON users TO $me USING (true)`],
    ["anyone, once it is disabled", `${ONLY_A}; ALTER TABLE users DISABLE ROW LEVEL SECURITY`],
    [
      "a role whose UPDATE policy all rows meet",
      `${READ_ALL}; CREATE POLICY edit ON users FOR UPDATE USING (id < 'z')`,
    ],
  ])("is migrated by %s", async ([, policy]) => {
    const scene = await createScene(`${SECURED}; ${policy}`);
    await scene.store().migrateAll();
    expect(await scene.documents()).toEqual([migrated("a"), migrated("b")]);
    expect(await scene.store().verifyMigration()).toMatchObject({ ok: true, models: { user: { total: 2 } } });
  });

  it("heeds a partition's policy only when that partition is adopted", async () => {
    const scene = await createScene(PARTITIONED);
    await expect(scene.store({ table: "part" }).verifyMigration()).rejects.toMatchObject(refusal('"only_a"'));
    await scene.store().migrateAll();
    expect(await scene.documents()).toEqual([migrated("a"), migrated("b")]);
  });

  it("notices a policy that is added between two verifications", async () => {
    const scene = await createScene(`${USERS}; INSERT INTO users VALUES ('b', ${old("b")})`);
    const store = scene.store();
    expect((await store.verifyMigration()).ok).toBe(false);
    await scene.sql(`ALTER TABLE users ENABLE ROW LEVEL SECURITY; ${ONLY_A}`);
    await expect(store.verifyMigration()).rejects.toMatchObject(refusal('"only_a"'));
  });

  it("does not complete a run during which a policy is added", async () => {
    const scene = await createScene(`${USERS};
      INSERT INTO users SELECT chr(n), ${old("x")} FROM generate_series(97, 106) n`);
    const store = scene.store();
    expect(await store.user.migrateNextPage({ pageSize: 1 })).toMatchObject({ migrated: 1 });
    await scene.sql(`ALTER TABLE users ENABLE ROW LEVEL SECURITY; ${ONLY_A}`);
    await expect(store.user.migrateNextPage({ pageSize: 1 })).rejects.toMatchObject(refusal('"only_a"'));
    await scene.sql("ALTER ROLE $me BYPASSRLS");
    await store.user.migrateAll();
    expect(await scene.documents()).toEqual(Array(10).fill(migrated("x")));
  });

  it("still serves a tenant's own reads and writes", async () => {
    const { user } = (await createScene(`${SECURED}; ${ONLY_A}`)).store();
    await user.update("a", { count: 1 });
    expect((await user.query({})).documents).toEqual([{ fullName: "a", count: 1 }]);
    expect(await user.findByKey("b")).toBeNull();
  });

  it.for<[string, string]>([
    ["passes over", "USING (id = 'a')"],
    ["rejects", "USING (true) WITH CHECK (id = 'a')"],
  ])("names the UPDATE policy that %s a row, and migrates the others", async ([, clauses]) => {
    const scene = await createScene(
      `${SECURED}; ${READ_ALL}; CREATE POLICY edit ON users FOR UPDATE ${clauses}`,
    );
    const store = scene.store();
    expect(await store.user.migrateAll()).toMatchObject({ migrated: 1, skipReasons: { unstorable: 1 } });
    expect(await failuresOf(store)).toEqual({ b: expect.stringMatching(/"edit".*BYPASSRLS/) as string });
    expect(await store.verifyMigration()).toMatchObject({ ok: false, models: { user: { outdated: 1 } } });
    await expect(store.user.update("b", { count: 1 })).rejects.toThrow('"edit"');
  });

  it("does not blame a policy for a row that is only locked", async () => {
    const scene = await createScene(
      `${SECURED}; ${READ_ALL}; CREATE POLICY edit ON users FOR UPDATE USING (id < 'z')`,
    );
    const holder = await scene.connect("postgres").connect();
    try {
      for (const lock of ["UPDATE", "NO KEY UPDATE"]) {
        await holder.query(`BEGIN; SELECT FROM users WHERE id = 'b' FOR ${lock}`);
        expect((await scene.store().user.migrateAll()).skipReasons).toEqual({ concurrent_write: 1 });
        await holder.query("ROLLBACK");
      }
    } finally {
      holder.release(true);
    }
  });

  it("reports a create or a delete that a policy stops", async () => {
    const { user } = (await createScene(`${SECURED}; ${READ_ALL}`)).store();
    await expect(user.delete("a")).rejects.toMatchObject(
      refusal("no policy that allows this role to DELETE"),
    );
    await expect(user.create("c", { fullName: "c", count: 0 })).rejects.toThrow("allows this role to INSERT");
  });
});
