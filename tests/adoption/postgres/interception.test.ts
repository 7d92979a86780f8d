import { expect, it } from "vitest";
import { describeWithService } from "../../support/services.js";
import { createScene, failuresOf, migrated, old, refusal, trigger, USERS } from "./scene.js";

const SEEDED = `${USERS}; INSERT INTO users VALUES ('a', ${old("a")}), ('b', ${old("b")})`;

describeWithService("postgres", "Triggers and rules on an adopted table", () => {
  it.for<[string, string]>([
    ["skips", "RETURN NULL"],
    ["undoes", "RETURN OLD"],
    ["takes the version from", "NEW.data := NEW.data - 'sv'"],
  ])("names a trigger that %s a write, and leaves that row as it was", async ([, action]) => {
    const body = `IF OLD.id = 'b' THEN ${action}; END IF; RETURN NEW`;
    const scene = await createScene(`${SEEDED}; ${trigger("guard", "UPDATE", body)}`);
    const store = scene.store();
    expect(await store.user.migrateAll()).toMatchObject({ migrated: 1, skipReasons: { unstorable: 1 } });
    expect(await failuresOf(store)).toEqual({ b: expect.stringContaining('the trigger "guard"') as string });
    await expect(store.user.update("b", { count: 1 })).rejects.toThrow('the trigger "guard"');
    expect(await scene.documents()).toEqual([migrated("a"), { name: "b", count: 0 }]);
  });

  it("works with triggers that add to a document, or skip a write that changes nothing", async () => {
    const scene = await createScene(`${SEEDED};
      ${trigger("mark", "UPDATE", `NEW.data := NEW.data || '{"seen":true}'; RETURN NEW`)};
      CREATE TRIGGER z BEFORE UPDATE ON users FOR EACH ROW EXECUTE FUNCTION suppress_redundant_updates_trigger()`);
    const { user } = scene.store();
    expect(await user.migrateAll()).toMatchObject({ migrated: 2 });
    await user.update("a", { count: 0 });
    expect(await scene.documents()).toEqual(["a", "b"].map((name) => ({ ...migrated(name), seen: true })));
  });

  it.for<[string, string]>([
    ["swallows", "INSTEAD NOTHING"],
    ["redirects", "INSTEAD UPDATE copy SET data = NEW.data WHERE copy.id = OLD.id RETURNING copy.*"],
    ["doubles", "ALSO UPDATE copy SET data = NEW.data WHERE copy.id = OLD.id"],
  ])("refuses a rule that %s an UPDATE, also one that is added later", async ([, action]) => {
    const scene = await createScene(`${SEEDED}; CREATE TABLE copy AS TABLE users`);
    const earlier = scene.store();
    await earlier.user.update("a", { count: 0 });
    await scene.sql(`CREATE RULE detour AS ON UPDATE TO users DO ${action}`);
    await expect(earlier.user.update("b", { count: 1 })).rejects.toMatchObject(refusal('the rule "detour"'));
    await expect(scene.store().migrateAll()).rejects.toMatchObject(refusal('the rule "detour"'));
    expect(await scene.documents("copy")).toEqual(["a", "b"].map((name) => ({ name, count: 0 })));
  });

  it.for<[string, string, string]>([
    ["trigger", trigger("keep", "INSERT OR DELETE", "RETURN NULL"), '"keep"'],
    [
      "rule",
      "CREATE RULE keep AS ON DELETE TO users DO INSTEAD NOTHING; CREATE RULE keep_out AS ON INSERT TO users DO INSTEAD NOTHING",
      '"keep_out"',
    ],
  ])("reports a delete and a create that a %s swallows", async ([kind, definition, inserting]) => {
    const { user } = (await createScene(`${SEEDED}; ${definition}`)).store();
    await expect(user.delete("a")).rejects.toMatchObject(refusal(`the ${kind} "keep"`));
    await expect(user.create("c", { fullName: "c", count: 0 })).rejects.toThrow(`the ${kind} ${inserting}`);
  });

  it("deletes under a rule that only keeps a copy", async () => {
    const scene = await createScene(`${SEEDED}; CREATE TABLE copy (LIKE users);
      CREATE RULE audit AS ON DELETE TO users DO ALSO INSERT INTO copy VALUES (OLD.*)`);
    await scene.store().user.delete("a");
    expect([await scene.column("TABLE users"), await scene.column("TABLE copy")]).toEqual([["b"], ["a"]]);
  });
});
