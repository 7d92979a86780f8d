import pg from "pg";
import { expect, it, onTestFinished } from "vitest";
import { z } from "zod";
import { postgresEngine } from "../../../src/engines/postgres/index.js";
import { createStore } from "../../../src/index.js";
import { CONNECTION, uniqueName } from "../../engines/postgres/place.js";
import { describeWithService } from "../../support/services.js";
import {
  type Fields,
  interceptOnce,
  keyAt,
  newUsers,
  oldUsers,
  stepModel,
  userModel,
  userStore,
} from "../suite/harness.js";
import { createAdoptedPlace } from "./harness.js";

const ANYTHING = z.looseObject({});
const BIG = "123456789012345678901234567890";

async function setUp(options?: Parameters<typeof createAdoptedPlace>[0]) {
  const place = await createAdoptedPlace(options);
  onTestFinished(() => place.destroy());
  return place;
}

const refusal = (text: string) => ({
  code: "INVALID_CONFIG",
  message: expect.stringContaining(text) as string,
});

describeWithService("postgres", "Adopted Postgres tables", () => {
  it("refuses a table that cannot be adopted, before it writes anything", async () => {
    const place = await setUp();
    const { table, schema } = place;
    await place.sql(`ALTER TABLE ${table} ADD partial int, ADD pair int, ADD optional int UNIQUE, ADD UNIQUE (pair, id);
      CREATE UNIQUE INDEX ON ${table} (partial) WHERE partial > 0; CREATE VIEW ${schema}.seen AS TABLE ${table}`);
    await place.seed(oldUsers(1));
    const cases: [object, string][] = [
      [{ column: "other" }, "json or jsonb"],
      [{ column: "Data" }, 'no column "Data"'],
      [{ key: "other" }, "not unique"],
      [{ key: "partial" }, "not unique"],
      [{ key: "pair" }, "not unique"],
      [{ key: "optional" }, "NULL in some rows"],
      [{ table: `${schema}.seen` }, "a view"],
    ];
    for (const [options, text] of cases)
      await expect(createStore(place.engine(options), [userModel()]).migrateAll()).rejects.toMatchObject(
        refusal(text),
      );
    expect(await place.hasOwnStorage()).toBe(false);
    expect(() => place.engine({ colum: "data" })).toThrow('Did you mean "column"?');
    expect(() => place.engine({ key: "k".repeat(64) })).toThrow("1 to 63 bytes");
    expect(() => place.engine({ unknownFields: "strip" })).toThrow('"keep" or "drop"');
  });

  it("names each missing permission before it writes anything", async () => {
    const place = await setUp();
    const { schema, table, adopt } = place;
    const role = uniqueName();
    await place.seed(oldUsers(1));
    await place.sql(`CREATE ROLE ${role} LOGIN`);
    const client = new pg.Pool({ ...CONNECTION, user: role });
    onTestFinished(async () => {
      await client.end();
      await place.sql(`DROP OWNED BY ${role}; DROP ROLE ${role}`);
    });
    const store = createStore(postgresEngine({ client, schema, adopt: { user: adopt } }), [userModel()]);
    const grants = {
      USAGE: `USAGE, CREATE ON SCHEMA ${schema}`,
      SELECT: `SELECT ON ${table}`,
      UPDATE: `UPDATE (data) ON ${table}`,
    };
    for (const [missing, grant] of Object.entries(grants)) {
      await expect(store.migrateAll()).rejects.toMatchObject(refusal(`Grant ${missing}`));
      expect(await place.hasOwnStorage()).toBe(false);
      await place.sql(`GRANT ${grant} TO ${role}`);
    }
    expect(await store.user.migrateAll()).toMatchObject({ migrated: 1 });
  });

  it.for(["json", "jsonb"])("skips and reports rows whose %s is NULL or no object", async (columnType) => {
    const place = await setUp({ columnType });
    const odd = { a: null, b: "null", c: "[1]", d: '"text"', e: "5" };
    await place.seedTyped(odd);
    await place.seed(oldUsers(1));
    const store = userStore(place);
    expect(await store.user.migrateAll({ pageSize: 2 })).toMatchObject({
      migrated: 1,
      skipReasons: { validation_error: 5 },
    });
    expect((await store.getMigrationFailures()).failures.map(({ key }) => key)).toEqual(Object.keys(odd));
    expect(await place.storedText()).toMatchObject(odd);
    expect((await store.verifyMigration()).models.user?.unreadable).toBe(5);
    expect(await store.user.findByKey("a")).toBeNull();
    await store.user.update("a", { fullName: "a", count: 0 });
    expect(await store.user.findByKey("a")).toEqual({ fullName: "a", count: 0 });
  });

  it.for<[string, string[]]>([
    ["bigint", ["-5", "2", "10", "9007199254740993"]],
    ["uuid", ["0", "7", "f"].map((digit) => `${digit}0000000-0000-4000-8000-000000000000`)],
    ["varchar(3)", ["a", "abc", "b"]],
    ["date", ["2020-01-02", "2020-01-10", "2021-01-01"]],
  ])("scans and addresses keys of type %s", async ([keyType, keys]) => {
    const place = await setUp({ keyType });
    await place.seed(Object.fromEntries(keys.map((name) => [name, { name, count: 0 }])));
    const { user } = userStore(place);
    expect(await user.migrateAll({ pageSize: 2, partitions: 2 })).toMatchObject({ migrated: keys.length });
    const expected = keys.map((fullName) => ({ fullName, count: 0 }));
    expect((await user.query({})).documents).toEqual(expected);
    expect(await user.batchGet(["abcd", ...keys, "9".repeat(19)])).toEqual(expected);
    await expect(user.create("abcd", { fullName: "", count: 0 })).rejects.toThrow(
      "does not fit the key column",
    );
  });

  it("skips only the rows that the table's own constraints refuse", async () => {
    const place = await setUp();
    await place.seed({ ...oldUsers(6), twin: { name: keyAt(0), count: 0 }, z: { name: "", count: 0 } });
    await place.sql(`ALTER TABLE ${place.table} ADD CONSTRAINT named CHECK (data ->> 'fullName' <> '');
      CREATE UNIQUE INDEX ON ${place.table} ((data ->> 'fullName'))`);
    expect(await userStore(place).user.migrateAll()).toMatchObject({
      migrated: 6,
      skipReasons: { unique_violation: 1, unstorable: 1 },
    });
    expect(await place.stored()).toMatchObject(newUsers(6));
  });

  it("migrates a partitioned table in ranges, and one whose key is deferrable", async () => {
    const place = await setUp();
    const { table, schema } = place;
    const definitions = [
      `CREATE TABLE ${table} (id text PRIMARY KEY, data jsonb) PARTITION BY LIST (id);
        CREATE TABLE ${schema}.one PARTITION OF ${table} FOR VALUES IN ('${keyAt(3)}');
        CREATE TABLE ${schema}.rest PARTITION OF ${table} DEFAULT`,
      `CREATE TABLE ${table} (id text PRIMARY KEY DEFERRABLE, data jsonb)`,
    ];
    for (const definition of definitions) {
      await place.sql(`DROP TABLE ${table}; ${definition}`);
      await place.seed(oldUsers(9));
      const { user } = userStore(place);
      expect(await user.migrateAll({ partitions: 3 })).toMatchObject({ migrated: 9 });
      await user.create(keyAt(9), { fullName: keyAt(9), count: 0 });
      expect(await place.stored()).toEqual(newUsers(10));
    }
  });

  it("reads and writes a batch through the table's indexes", async () => {
    const place = await setUp();
    await place.seed(oldUsers(20_000));
    await place.sql(`CREATE INDEX ON ${place.table} ((data -> 'count'), id); ANALYZE ${place.table}`);
    const plans: string[] = [];
    const client = {
      async query(text: string, values?: unknown[]) {
        if (text.includes(`${place.schema}.users t`))
          plans.push(JSON.stringify(await place.sql(`EXPLAIN ${text}`, values)));
        return place.pool.query(text, values);
      },
    };
    const engine = postgresEngine({ client, schema: place.schema, adopt: { user: place.adopt } });
    const { user } = createStore(engine, [userModel()]);
    await user.migrateNextPage({ pageSize: 50 });
    await user.migrateNextPage({ pageSize: 50 });
    await user.findByKey(keyAt(5));
    const { cursor } = await user.query({ index: "byCount", limit: 5 });
    await user.query({ index: "byCount", limit: 5, cursor });
    expect(plans.length).toBeGreaterThanOrEqual(7);
    expect(plans.filter((plan) => plan.includes("Seq Scan"))).toEqual([]);
  });

  it("does not wait for a row that the application has locked", async () => {
    const place = await setUp();
    await place.seed(oldUsers(3));
    const holder = await place.pool.connect();
    onTestFinished(() => holder.release(true));
    await holder.query(`BEGIN; SELECT FROM ${place.table} WHERE id = '${keyAt(1)}' FOR UPDATE`);
    expect(await userStore(place).user.migrateAll()).toMatchObject({
      migrated: 2,
      skipReasons: { concurrent_write: 1 },
    });
  });

  it.for(["json", "jsonb"])("takes a change from 1.0 to 1.00 in %s for a conflict", async (columnType) => {
    const place = await setUp({ columnType });
    await place.seedTyped({ a: '{"name":"a","count":1.0}' });
    interceptOnce(place, (send) =>
      place.sql(`UPDATE ${place.table} SET data = '{"name":"a","count":1.00}'`).then(send),
    );
    await userStore(place).user.update("a", { fullName: "b" });
    expect((await place.storedExactly()).a).toEqual({ fullName: '"b"', count: "1.00", sv: "2" });
  });

  it("keeps a json column's repeated names and escapes, unless their field changes", async () => {
    const place = await setUp({ columnType: "json" });
    await place.seedTyped({
      a: ' { "x":1, "name":"old", "x" : [ "\\u0000", 1E2 ], "name":"\\u0061", "count":0 } ',
    });
    await userStore(place).user.migrateAll();
    expect((await place.storedText()).a).toBe(
      '{"x":1,"x":[ "\\u0000", 1E2 ],"count":0,"fullName":"\\u0061","sv":2}',
    );
  });

  it.for<[string, (old: Fields) => Fields, string]>([
    ["renames it", ({ big }) => ({ id: big, n: 1 }), `{"n": 1, "id": ${BIG}, "sv": 2}`],
    ["copies it", ({ big }) => ({ big, id: big }), `{"id": ${BIG}, "sv": 2, "big": ${BIG}}`],
    ["removes it", () => ({ role: "user" }), '{"sv": 2, "role": "user"}'],
    ["doubles it", ({ big }) => ({ big: (big as number) * 2 }), "refused"],
    ["turns it into text elsewhere", ({ big }) => ({ id: String(big) }), "refused"],
  ])("loses no digit of a long number when a step %s", async ([, step, expected]) => {
    const place = await setUp();
    await place.seedTyped({ a: `{"big": ${BIG}}` });
    const store = createStore(place.engine(), [stepModel(ANYTHING, ANYTHING, step)]);
    await store.migrateAll();
    const { failures } = await store.getMigrationFailures();
    expect((await place.storedText()).a).toBe(expected === "refused" ? `{"big": ${BIG}}` : expected);
    expect(failures.map(({ message }) => message.split(":")[0])).toEqual(
      expected === "refused" ? ["Cannot store big"] : [],
    );
  });

  it("refuses to choose between long numbers that look alike", async () => {
    const place = await setUp();
    await place.seedTyped({ a: `{"ids": [${BIG}1, ${BIG}2]}` });
    const step = stepModel(ANYTHING, ANYTHING, ({ ids }) => ({ ids: (ids as number[]).slice(1) }));
    expect(await createStore(place.engine(), [step]).user.migrateAll()).toMatchObject({
      skipReasons: { unstorable: 1 },
    });
  });

  it("refuses values that jsonb would not give back", async () => {
    const engine = (await setUp()).engine();
    for (const value of [new Date(0), 1n, NaN, "\0", "\ud800", new Uint8Array(1)])
      await expect(engine.put("user", "a", { nest: { value } }, {})).rejects.toMatchObject({
        path: "nest.value",
      });
  });
});
