import knex, { type Knex } from "knex";
import type { Db } from "mongodb";
import { describe, expect, it } from "vitest";
import { type Config, MemoryStrategy, MongoStrategy, PostgresStrategy } from "../../src/migrate/index.js";
import { placeForTest } from "../engines/mongodb/place.js";
import { installPackages } from "../support/npm-packages.js";
import { describeWithService } from "../support/services.js";
import { createMySql, createPostgres, createSqlite } from "./databases.js";
import { createFolder, createGate, createLog, refusal } from "./folder.js";
import { createOrders } from "./orders.js";

const FIFTY = "Array.from({ length: 50 }, (_, n) => n)";
const LEFT_RUNNING = /it ended while \d+ of its calls to the database had not\. Await each one/;

describe("a callback", () => {
  it.each([
    "export function up(next) { setTimeout(() => (DONE, next())); }",
    "export const up = (finish) => void setTimeout(() => (DONE, finish(null)));",
    "export const up = (cb) => void Promise.resolve().then(() => void DONE).then(cb);",
    "export default { up({ log }, done) { setTimeout(() => (DONE, done())); } };",
    "export async function up(context, next) { await 1; DONE; }",
  ])("is awaited in %s", async (source) => {
    const { migrator, write, step, journal } = createFolder();
    const done = step("up", "1")
      .replace(/^.*=> |;\n$/g, "")
      .replace("context", "0");
    write({ "1.mjs": source.replace("DONE", done) });
    await migrator.latest();
    expect(journal).toEqual(["up 1"]);
  });

  it("fails the file with its error, and is given up on a stop", async () => {
    const { migrator, write, states } = createFolder();
    write({ "1.mjs": 'export const up = (next) => void setTimeout(() => next(new Error("no luck")));' });
    await expect(migrator.latest()).rejects.toThrow(/1\.mjs failed in up.*no luck/);
    write({ "1.mjs": 'export const up = ({ log }, next) => void (next && log("here"));' });
    const { options, says, stop } = createLog();
    const applying = migrator.latest(options);
    await says(/here/);
    stop();
    await expect(applying).rejects.toThrow("stopped before it called its callback");
    expect(await states()).toEqual({ 1: "interrupted" });
  });
});

it.each([
  ["(knex) => knex.schema.createTable('t')", /takes knex\. Pass your knex instance/],
  ["(db) => db.collection('t').drop()", /takes db as another tool passes it.*Use MongoStrategy/],
  [
    "(queryInterface, Sequelize) => queryInterface.dropTable('t')",
    /takes queryInterface.*passes \{ store, signal, log \}/,
  ],
  ["(pgm) => { pgm.dropTable('t') }", /takes pgm/],
])("refuses %s before anything runs", async (source, message) => {
  const { migrator, write, add, journal } = createFolder();
  add("1");
  write({ "2.cjs": `exports.up = ${source};` });
  await expect(migrator.latest()).rejects.toMatchObject(refusal("INVALID_MIGRATION_FILE", message));
  expect(journal).toEqual([]);
});

describe("work that is left running", () => {
  it("on the store fails the file, and the application's own does not", async () => {
    const { store } = await createOrders(0);
    const { create } = store.order;
    const { migrator, write, add, hooks } = createFolder({ store, strategy: new MemoryStrategy() });
    write({
      "1.mjs": `export const up = ({ store }) => ${FIFTY}.forEach((n) => store.order.delete("k" + n));`,
    });
    await expect(migrator.latest()).rejects.toThrow(LEFT_RUNNING);

    const gate = createGate();
    add("1");
    hooks["up 1"] = gate.hook;
    const applying = migrator.latest();
    await gate.reached;
    const writing = store.order.delete("other");
    gate.open();
    expect([await applying, await writing, store.order.create]).toEqual([["1"], undefined, create]);
  });

  describeWithService("postgres", "on Postgres", () => {
    const insert = 'client.query("INSERT INTO t VALUES ($1)", [n])';
    it.each([
      [`${FIFTY}.forEach((n) => ${insert})`, LEFT_RUNNING],
      [`${FIFTY}.forEach(async (n) => { await null; await ${insert}; await ${insert}; })`, LEFT_RUNNING],
      [`${FIFTY}.forEach((n) => ${insert.replace("])", "], () => {})")})`, LEFT_RUNNING],
      [
        `const n = 1;\nclient.query("nope"); await ${insert}.catch(() => {})`,
        /at line 2: syntax error at or near "nope"/,
      ],
    ])("fails the file, and nothing is stored: %s", async (body, message) => {
      const { config, column } = createPostgres();
      const { migrator, write, states } = createFolder(config());
      write({
        "1.sql": "CREATE TABLE t (a int)",
        "2.mjs": `export async function up({ client }) { ${body} }`,
      });
      await expect(migrator.latest()).rejects.toThrow(message);
      expect([await column("SELECT * FROM t"), await states()]).toEqual([[], { 1: "applied", 2: "pending" }]);
    });

    it("is none if it is awaited together, or by a callback", async () => {
      const { config, column } = createPostgres();
      const { migrator, write } = createFolder(config());
      write({
        "1.sql": "CREATE TABLE t (a int)",
        "2.mjs": `export const up = ({ client }) => Promise.all(${FIFTY}.map((n) => ${insert}));`,
        "3.mjs": 'export const up = ({ client }, done) => client.query("INSERT INTO t VALUES (50)", done);',
      });
      await migrator.latest();
      expect(await column("SELECT count(*)::int FROM t")).toEqual([51]);
    });
  });
});

describeWithService("mongodb", "a script of migrate-mongo", () => {
  const create = (source: string) => {
    const { database } = placeForTest();
    const folder = createFolder({ strategy: new MongoStrategy({ database }) });
    folder.write({ "1.cjs": `module.exports = { ${source} };` });
    return { ...folder, count: () => (database as Db).collection("t").countDocuments() };
  };

  it.each([
    `async up(db, client) {
      await db.createCollection("t");
      const session = client.startSession();
      await session.withTransaction(() => db.collection("t").insertOne({}, { session }));
      await session.endSession();
    }`,
    'async up(mongo) { await mongo.collection("s").insertOne({}); for await (const each of mongo.collection("s").find().limit(5)) await mongo.collection("t").insertOne(each); }',
    'up(db, client, next) { db.collection("t").insertOne({}).then(() => next(), next); }',
    'up(db, next) { db.collection("t").insertOne({}).then(() => next(), next); }',
    'up: (context) => context.db.collection("t").insertOne({})',
    'up: (...args) => ((db, client) => client.db(db.databaseName) && db.collection("t").insertOne({}))(...args)',
    'up: (...args) => (({ db }) => db.collection("t").insertOne({}))(...args)',
  ])("runs: %s", async (source) => {
    const { migrator, count } = create(source);
    expect([await migrator.latest(), await count()]).toEqual([["1"], 1]);
  });

  it.each([
    `up(db) { ${FIFTY}.forEach((n) => db.collection("t").insertOne({ n })); }`,
    `async up(db) { await db.collection("s").insertMany(${FIFTY}.map((n) => ({ n }))); await db.collection("s").find().forEach((each) => { db.collection("t").insertOne(each); }); }`,
  ])("fails if it leaves work running: %s", async (source) => {
    await expect(create(source).migrator.latest()).rejects.toThrow(LEFT_RUNNING);
  });
});

interface Place {
  config: (options: { knex: Knex }) => Config;
  column: (sql: string) => Promise<unknown[]>;
}

function knexSuite(
  client: string,
  createPlace: () => Place,
  getKnex: () => Promise<typeof knex> = async () => knex,
) {
  const create = async (files: Record<string, string>) => {
    const { config, column } = createPlace();
    // With no connection of its own.
    const instance = (await getKnex())({
      client,
      useNullAsDefault: true,
      acquireConnectionTimeout: 1000,
      wrapIdentifier: (name, wrap) => wrap(name.replace(/[A-Z]/g, "_$&").toLowerCase()),
    });
    const folder = createFolder(config({ knex: instance }));
    folder.write({
      "1.cjs": `exports.up = function (knex, Promise) {
        return Promise.resolve(knex.schema.createTable("someUsers", (table) => { table.increments(); table.string("firstName"); }));
      };
      exports.down = (db) => db.schema.dropTable("someUsers");`,
      ...files,
    });
    return { ...folder, names: () => column("SELECT first_name FROM some_users ORDER BY id") };
  };

  it("runs with the user's settings, savepoints and no transaction, and is reverted", async () => {
    const { migrator, names } = await create({
      "2.ts": `export async function up(knex: any) {
        await knex("someUsers").insert({ firstName: knex.isTransaction ? "ada" : "" });
        await knex.transaction(async (inner: any) => { await inner("someUsers").del(); throw new Error("back"); }).catch(() => {});
      }
      export const down = async () => {};`,
      "3.cjs": `exports.config = { transaction: false };
        exports.up = (knex) => knex.transaction((own) => own("someUsers").insert({ firstName: knex.isTransaction ? "" : "bo" }));
        exports.down = () => {};`,
    });
    await migrator.latest();
    expect(await names()).toEqual(["ada", "bo"]);
    await migrator.revertAll();
    await expect(names()).rejects.toThrow("some_users");
  });

  it.each([
    [
      'async (knex) => { await knex("someUsers").insert({ firstName: "a" }); await knex("absent").del(); }',
      /absent/,
    ],
    ['(knex) => { knex("someUsers").insert({ firstName: "a" }); }', /returned no promise/],
  ])("stores nothing of %s", async (up, message) => {
    const { migrator, names, states } = await create({ "2.cjs": `exports.up = ${up};` });
    await expect(migrator.latest()).rejects.toThrow(message);
    expect([await names(), await states()]).toEqual([[], { 1: "applied", 2: "pending" }]);
  });

  it("keeps its transactions apart when they overlap", async () => {
    const { migrator, names, write } = await create({
      "2.cjs": `exports.config = { transaction: false };
        exports.up = (knex) => Promise.allSettled(["a", "b", "c"].map((firstName) => knex.transaction(async (own) => {
          await own("someUsers").insert({ firstName });
          if (firstName === "b") throw new Error("back");
        })));`,
    });
    await migrator.latest();
    expect(await names()).toEqual(["a", "c"]);
    write({
      "3.cjs": `exports.config = { transaction: false };
        exports.up = (knex) => knex.transaction(async (own) => { await own("someUsers").del(); await knex("someUsers").insert({}); }).catch(() => {});`,
    });
    await expect(migrator.latest()).rejects.toThrow("use only its trx");
    expect(await names()).toEqual(["a", "c"]);
  });

  it.each([
    "((inner) => async (...args) => inner(...args))(add)",
    "function () { return add.apply(this, arguments); }",
    `({ client, schema }) => schema.raw("INSERT INTO some_users (first_name) VALUES ('a')")`,
  ])("gives knex to %s", async (up) => {
    const { migrator, names } = await create({
      "2.cjs": `const add = (db) => db("someUsers").insert({ firstName: "a" }); exports.up = ${up};`,
    });
    await migrator.latest();
    expect(await names()).toEqual(["a"]);
  });

  return create;
}

describeWithService("postgres", "a script of knex on Postgres", () => {
  const create = knexSuite("pg", createPostgres);
  describe("with knex 0.95", () => {
    knexSuite(
      "pg",
      createPostgres,
      async () => (await installPackages("knex@0.95.15", "pg@8.11.3")).require("knex") as typeof knex,
    );
  });

  it("fails if it leaves work running", async () => {
    const { migrator, names } = await create({
      "2.cjs": `exports.up = async (knex) => ${FIFTY}.forEach(async () => { await knex("someUsers").insert({}); });`,
    });
    await expect(migrator.latest()).rejects.toThrow(LEFT_RUNNING);
    expect(await names()).toEqual([]);
  });

  it.each([
    ["BEGIN; INSERT INTO some_users (first_name) VALUES ('a'); COMMIT;"],
    [
      "INSERT INTO some_users (first_name) VALUES ('a')",
      "COMMIT",
      "CREATE INDEX CONCURRENTLY ON some_users (id)",
      "BEGIN",
    ],
  ])("may end its transaction with raw SQL: %s", async (...texts) => {
    const { migrator, names } = await create({
      "2.cjs": `exports.up = async (knex) => { for (const text of ${JSON.stringify(texts)}) await knex.raw(text); };`,
    });
    expect([await migrator.latest({ log: () => undefined }), await names()]).toEqual([["1", "2"], ["a"]]);
  });

  it("works in knex's searchPath", async () => {
    const [{ config }, other] = [createPostgres(), createPostgres()];
    await other.pool.query(`CREATE SCHEMA ${other.schema}`);
    const { migrator, write } = createFolder(
      config({ knex: knex({ client: "pg", searchPath: [other.schema] }) }),
    );
    write({ "1.cjs": 'exports.up = (knex) => knex.schema.createTable("t", (table) => table.integer("a"));' });
    await migrator.latest();
    expect(await other.column("SELECT * FROM t")).toEqual([]);
  });

  it("needs an instance for this database", () => {
    for (const given of [knex, {}, knex({ client: "mysql2" })])
      expect(() => new PostgresStrategy({ client: createPostgres().pool, knex: given as never })).toThrow(
        'must be an instance, as from knex({ ...settings, client: "pg" })',
      );
  });
});

describeWithService("mysql", "a script of knex on MySQL", () => void knexSuite("mysql2", createMySql));

describe("a script of knex on SQLite", () => {
  const create = knexSuite("better-sqlite3", createSqlite);

  it("keeps the rows that refer to a table which it alters", async () => {
    const { migrator } = await create({
      "2.cjs": `exports.up = async (knex) => {
        await knex.schema.createTable("posts", (table) => table.integer("userId").references("someUsers.id").onDelete("CASCADE"));
        await knex("someUsers").insert({ id: 1 });
        await knex("posts").insert({ userId: 1 });
        await knex.schema.alterTable("someUsers", (table) => table.text("firstName").alter());
        if ((await knex("posts")).length !== 1) throw new Error("lost");
      };`,
    });
    expect(await migrator.latest()).toEqual(["1", "2"]);
  });
});
