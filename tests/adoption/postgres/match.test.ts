import { describe, expect, it } from "vitest";
import { z } from "zod";
import { postgresEngine } from "../../../src/engines/postgres/index.js";
import { createStore, model } from "../../../src/index.js";
import { describeWithService } from "../../support/services.js";
import { type Fields, stepModel, userModel, V1 } from "../suite/harness.js";
import { createScene, migrated, old, refusal, USERS } from "./scene.js";

const HOSTILE = `it's "$1" \\ --`;
const NEW_USER = { fullName: "new", count: 0 };

/** Four rows: `a` and `c` are users, `b` is a robot, and `d` has no kind. */
function mixed(columns: string, kindOf: "column" | "field", type = "jsonb") {
  const rows = Object.entries({ a: "user", b: "robot", c: "user", d: null }).map(([name, kind]) => {
    const doc = JSON.stringify({ name, count: 0, ...(kindOf === "field" && kind && { kind }) });
    return `('${name}', '${doc}'${kindOf === "column" ? `, ${kind && `'${kind}'`}` : ""})`;
  });
  return `CREATE TYPE kinds AS ENUM ('user', 'robot');
    CREATE TABLE users (id text PRIMARY KEY, data ${type}${columns}); INSERT INTO users VALUES ${rows.join()}`;
}

const KIND = { match: { kind: "user" } };
const BY_COLUMN = mixed(", kind kinds", "column");
const BY_FIELD = mixed("", "field");

describeWithService("postgres", "The option match on Postgres", () => {
  describe.for<[string, string, string]>([
    ["a column", BY_COLUMN, "kind = 'robot'"],
    ["a field of jsonb", BY_FIELD, `data = data || '{"kind":"robot"}'`],
    ["a field of json", mixed("", "field", "json"), `data = data::jsonb || '{"kind":"robot"}'`],
    [
      "a generated column",
      mixed(", kind text GENERATED ALWAYS AS (data ->> 'kind') STORED", "field"),
      `data = data || '{"kind":"robot"}'`,
    ],
  ])("with %s", ([title, definition, toRobot]) => {
    it("gives each model its own rows", async () => {
      const scene = await createScene(definition);
      const robot = model("robot", { versionField: "sv" })
        .schema(1, V1)
        .schema(2, z.object({ serial: z.string() }), { migrate: ({ name }) => ({ serial: name }) })
        .build();
      const adopt = { user: scene.entry(KIND), robot: scene.entry({ match: { kind: "robot" } }) };
      const engine = postgresEngine({ client: scene.client, adopt });
      const store = createStore(engine, [userModel(), robot]);
      expect((await store.verifyMigration()).models).toMatchObject({
        user: { total: 2 },
        robot: { total: 1 },
      });
      const criteria = { version: 2, versionField: "sv", indexes: [], indexesField: "sv" };
      expect(await engine.migration.countByVersion("user", criteria)).toMatchObject([{ count: 2 }]);
      expect(await engine.migration.sampleOutdated("user", criteria)).toEqual({ keys: ["a", "c"], total: 2 });
      await store.migrateAll({ partitions: 2, pageSize: 1 });
      expect((await store.verifyMigration()).ok).toBe(true);
      expect(await scene.documents()).toMatchObject([
        migrated("a"),
        { serial: "b" },
        migrated("c"),
        { name: "d" },
      ]);

      await scene.sql(`UPDATE users SET data = data::jsonb || '{"count":0}'`);
      const names = ({ documents }: { documents: Fields[] }) => documents.map(({ fullName }) => fullName);
      expect(names(await store.user.query({}))).toEqual(["a", "c"]);
      expect(names(await store.user.query({ index: "byCount", filter: { value: 0 } }))).toEqual(["a", "c"]);
      expect(await store.user.batchGet(["b", "d"])).toEqual([]);
      await expect(store.user.update("b", { count: 1 })).rejects.toMatchObject({
        code: "DOCUMENT_NOT_FOUND",
      });
      await store.user.batchDelete(["a", "b", "d"]);
      expect(await scene.column("SELECT id FROM users ORDER BY id")).toEqual(["b", "c", "d"]);
    });

    it("creates only rows of its kind", async () => {
      const scene = await createScene(definition);
      const { user } = scene.store(KIND);
      if (title === "a generated column") {
        await expect(user.create("e", NEW_USER)).rejects.toThrow("would not meet the option match");
        expect(await scene.documents()).toHaveLength(4);
      } else {
        await user.create("e", NEW_USER);
        expect(await user.findByKey("e")).toEqual(NEW_USER);
      }
      await expect(user.create("b", NEW_USER)).rejects.toThrow("a row of another kind");
      await expect(user.batchSet([{ key: "d", data: NEW_USER }])).rejects.toThrow("a row of another kind");
    });

    it("leaves a row that changes its kind while the step runs", async () => {
      const scene = await createScene(definition);
      const changing = userModel({}, () => scene.sql(`UPDATE users SET ${toRobot} WHERE id = 'a'`));
      const engine = postgresEngine({ client: scene.client, adopt: { user: scene.entry(KIND) } });
      await createStore(engine, [changing]).migrateAll();
      expect((await scene.documents())[0]).toMatchObject({ name: "a" });
      expect((await scene.documents())[2]).toMatchObject(migrated("c"));
    });
  });

  it("keeps the field when a step drops it, and skips a document whose step changes it", async () => {
    const scene = await createScene(BY_FIELD);
    const anything = z.looseObject({});
    const step = stepModel(anything, anything, ({ name }) => (name === "a" ? {} : { kind: "robot" }));
    const engine = postgresEngine({ client: scene.client, adopt: { user: scene.entry(KIND) } });
    expect(await createStore(engine, [step]).user.migrateAll()).toMatchObject({
      skipReasons: { unstorable: 1 },
    });
    expect(await scene.documents()).toMatchObject([
      { kind: "user", sv: 2 },
      {},
      { kind: "user", name: "c" },
      {},
    ]);
    await expect(engine.create("user", "e", { kind: "robot" }, {})).rejects.toThrow('makes it "user"');
  });

  it("needs all of several names to hold, with values of the same type, and takes any text", async () => {
    const scene = await createScene(`${USERS}; ALTER TABLE users ADD "te""nant" int, ADD live boolean`);
    const match = { 'te"nant': 7, live: true, [HOSTILE]: HOSTILE, rank: 1 };
    await scene.store({ match }).user.create("a", NEW_USER);
    const total = async (change: object) =>
      (await scene.store({ match: { ...match, ...change } }).verifyMigration()).models.user?.total;
    expect(await total({})).toBe(1);
    for (const change of [{ 'te"nant': 8 }, { live: false }, { [HOSTILE]: "" }, { rank: "1" }])
      expect(await total(change)).toBe(0);
  });

  it("reads DynamoDB's form of the option", async () => {
    const { user } = (await createScene(BY_FIELD)).store({ match: { attribute: "kind", equals: "user" } });
    expect((await user.verifyMigration()).models.user?.total).toBe(2);
  });

  it("matches json documents that jsonb could not hold", async () => {
    const rows = ["\\u0000", "\\ud800", "x\\uDC00"].map(
      (name, id) => `(${id}, '{"kind":"\\ud83d\\ude00","name":"${name}","count":0}')`,
    );
    const scene = await createScene(`${mixed("", "field", "json")}, ${rows.join()}`);
    expect(await scene.store({ match: { kind: "😀" } }).user.migrateAll()).toMatchObject({ migrated: 3 });
  });

  it("refuses to pass once an unfilled column has taken over the field's name", async () => {
    const scene = await createScene(BY_FIELD);
    await scene.sql("ALTER TABLE users ADD kind text");
    await expect(scene.store(KIND).verifyMigration()).rejects.toMatchObject(refusal("Fill the column in"));
  });

  it("refuses a match that cannot be met", async () => {
    const scene = await createScene(`${BY_COLUMN}; ALTER TABLE users ADD extra json`);
    for (const match of [
      {},
      "kind = 'user'",
      [],
      { kind: null },
      { kind: { $ne: 1 } },
      { kind: NaN },
      { "": 1 },
    ])
      expect(() => scene.store({ match: match as never })).toThrow("The option match");
    expect(() => scene.store({ match: { sv: 1 } })).toThrow("cannot keep its version");
    const cases: [Record<string, string>, string][] = [
      [{ kind: "usr" }, "does not allow"],
      [{ extra: "1" }, "does not allow"],
      [{ id: "a" }, "its key or document"],
      [{ "meta.kind": "user" }, "top-level field"],
    ];
    for (const [match, text] of cases)
      await expect(scene.store({ match }).verifyMigration()).rejects.toMatchObject(refusal(text));
  });
});

describeWithService("postgres", "The options bump and touch on Postgres columns", () => {
  const TABLE = `CREATE TABLE users (id text PRIMARY KEY, data jsonb, lock_version int, at timestamptz, plain timestamp,
      note text, twice int GENERATED ALWAYS AS (2 * lock_version) STORED);
    INSERT INTO users VALUES ('a', ${old("a")}, 4, '2001-01-01'), ('b', ${old("b")}, NULL, NULL)`;

  it("raises the counter and sets the time in each write, and leaves them out of the document", async () => {
    const scene = await createScene(TABLE);
    const { user } = scene.store({ bump: "lock_version", touch: "at" });
    await user.migrateAll();
    // As an application with optimistic locking would save what it had loaded.
    expect(await scene.sql("UPDATE users SET data = '{}' WHERE lock_version = 4 RETURNING id")).toEqual([]);
    await user.update("a", { count: 0 });
    await user.create("c", { fullName: "c", count: 0 });
    await user.migrateAll();
    expect(await scene.column("SELECT lock_version FROM users ORDER BY id")).toEqual([6, 1, 0]);
    expect(await scene.column("SELECT at > now() - interval '1 hour' FROM users")).toEqual([
      true,
      true,
      true,
    ]);
    expect(await scene.documents()).toEqual(["a", "b", "c"].map(migrated));
  });

  it("sets a time without a zone in UTC, beside a counter in the document", async () => {
    const scene = await createScene(TABLE);
    const client = scene.connect(scene.name, "-c TimeZone=Asia/Tokyo");
    await scene.store({ bump: "rev", touch: "plain" }, client).migrateAll();
    const isNow = "abs(extract(epoch FROM plain - (now() AT TIME ZONE 'UTC'))) < 3600";
    expect(await scene.column(`SELECT ${isNow} FROM users`)).toEqual([true, true]);
    expect(await scene.documents()).toEqual(["a", "b"].map((name) => ({ ...migrated(name), rev: 1 })));
  });

  it("refuses a column of the wrong type, or one that it may not change, before it writes", async () => {
    const scene = await createScene(
      `${TABLE}; REVOKE UPDATE ON users FROM $me; GRANT UPDATE (data) ON users TO $me`,
    );
    const cases: [object, string][] = [
      [{ bump: "note" }, "an integer column"],
      [{ touch: "lock_version" }, "a timestamp or date column"],
      [{ bump: "twice" }, "Postgres generates"],
      [{ bump: "id" }, "Name another"],
      [{ bump: "lock_version", match: { lock_version: 4 } }, "Name another"],
      [{ bump: "lock_version" }, 'change "lock_version". Grant UPDATE'],
      [{ touch: "at" }, 'change "at". Grant UPDATE'],
    ];
    for (const [options, text] of cases)
      await expect(scene.store(options).migrateAll()).rejects.toMatchObject(refusal(text));
    expect(await scene.column("SELECT data ? 'sv' FROM users")).toEqual([false, false]);
  });
});
