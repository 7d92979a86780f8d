import { describe, expect, it } from "vitest";
import { z } from "zod";
import { sqliteEngine } from "../../src/engines/sqlite/index.js";
import { createStore, model } from "../../src/index.js";
import { StoreStrategy } from "../../src/migrate/index.js";
import { createSqlite } from "./databases.js";
import { createFolder, createLog } from "./folder.js";
import { ledgerSuite } from "./ledger-suite.js";

const FAMILY = `CREATE TABLE parent (id INTEGER PRIMARY KEY); CREATE TABLE child (id REFERENCES parent ON DELETE CASCADE);
  INSERT INTO parent VALUES (1); INSERT INTO child VALUES (1);`;
const REBUILD =
  "CREATE TABLE fresh (id INTEGER PRIMARY KEY, name); INSERT INTO fresh SELECT id, '' FROM parent; DROP TABLE parent; ALTER TABLE fresh RENAME TO parent;";

function create(options = {}) {
  const database = createSqlite();
  database.database.exec(FAMILY);
  return { ...database, ...createFolder(database.config(options)), ...createLog() };
}

describe("the ledger", () => {
  // In a transaction, a script that waits would hold the database's one write lock.
  ledgerSuite(() => createSqlite().config, "export const transaction = false;");
});

it("runs a file with a trigger, and rolls one back that fails", async () => {
  const { migrator, write, column, states } = create();
  write({
    "1.sql":
      "CREATE TRIGGER g AFTER INSERT ON parent BEGIN\n  INSERT INTO child VALUES (new.id);\nEND;\nINSERT INTO parent VALUES (2);",
    "2.sql": "DELETE FROM parent;\nnope;",
  });
  await expect(migrator.latest()).rejects.toThrow(
    /^2\.sql failed in up at line 2: .*\nIts transaction was rolled back/,
  );
  expect([await column("SELECT * FROM child"), await states()]).toEqual([
    [1, 2],
    { 1: "applied", 2: "pending" },
  ]);
});

it.each([
  ["1.sql", REBUILD],
  [
    "1_prisma.sql",
    `PRAGMA defer_foreign_keys=ON; PRAGMA foreign_keys=OFF; ${REBUILD} PRAGMA foreign_keys=ON;`,
  ],
  ["1_dump.sql", `PRAGMA foreign_keys=OFF; BEGIN TRANSACTION; ${REBUILD} COMMIT;`],
  ["1.mjs", `export const up = ({ client }) => void client.exec("${REBUILD}");`],
])("keeps the rows that refer to a table which %s rebuilds", async (name, content) => {
  const { migrator, write, column } = create();
  write({ [name]: content });
  await migrator.latest();
  expect(await column("SELECT * FROM child, parent, pragma_foreign_keys")).toEqual([1, 1, "", 1]);
});

it("cascades in a file that drops no table, and fails one that leaves orphans", async () => {
  const { migrator, write, column } = create();
  write({ "1.sql": "CREATE TABLE x (a); DROP TABLE x; DELETE FROM parent;" });
  await expect(migrator.latest()).rejects.toThrow('leaves rows in "child" that refer to none');
  write({ "1.sql": "DELETE FROM parent;" });
  await migrator.latest();
  expect(await column("SELECT * FROM child")).toEqual([]);
});

it.each([
  'try { client.exec("INSERT OR ROLLBACK INTO parent VALUES (1)"); } catch {}',
  'client.exec("COMMIT; BEGIN");',
  'client.exec("COMMIT; nope");',
])("fails a script that ends the file's transaction: %s", async (body) => {
  const { migrator, write, states, database } = create();
  write({ "1.mjs": `export function up({ client }) { client.exec("CREATE TABLE t (a)"); ${body} }` });
  await expect(migrator.latest()).rejects.toThrow(
    "It ended its transaction itself, so some of its work may remain",
  );
  expect([await states(), database.inTransaction]).toEqual([{ 1: "pending" }, false]);
});

it.each(["lockTtlMs", "lockTimeoutMs", "lockRetryMs"])("refuses null for %s", (name) => {
  expect(() => create({ [name]: null })).toThrow(
    `The option ${name} of SqliteStrategy must be a whole number`,
  );
});

it("runs VACUUM outside a transaction, and ends a file's settings with it", async () => {
  const { migrator, write, column } = create();
  write({ "1.sql": "VACUUM; PRAGMA recursive_triggers = ON; PRAGMA query_only = ON;" });
  await migrator.latest();
  expect(
    await column("SELECT * FROM pragma_recursive_triggers, pragma_query_only, pragma_busy_timeout"),
  ).toEqual([0, 0, 5000]);
});

it("waits for another connection that writes", async () => {
  const { migrator, write, connect, database, options, says } = create({ lockTimeoutMs: 20 });
  const other = connect();
  database.function("block", () => void other.exec("BEGIN IMMEDIATE"));
  write({ "1.mjs": "export const up = () => {};" });
  write({ "2.sql": "-- transaction: false\nSELECT block();\nDELETE FROM child;" });
  const applying = migrator.latest(options);
  await says(/No lock yet/);
  other.exec("COMMIT");
  expect(await applying).toEqual(["1", "2"]);
});

it.each(["store", "engine", "sqlite", "sqlite without a transaction"])(
  "fails a script that leaves a transaction open, with the ledger in %s",
  async (kind) => {
    const { database, config, connect } = createSqlite();
    const engine = sqliteEngine({ database });
    const store = createStore(engine, [model("a").schema(1, z.object({})).build()]);
    const { migrator, write, script, hooks, states } = createFolder(
      kind === "store"
        ? { store }
        : kind === "engine"
          ? { strategy: new StoreStrategy({ engine }) }
          : config(),
    );
    write({ "1.mjs": script("1", `export const transaction = ${kind === "sqlite"};`) });
    hooks["up 1"] = () => database.exec("BEGIN; CREATE TABLE t (a)");
    await expect(migrator.latest()).rejects.toThrow(/1\.mjs failed in up.*: it began a transaction/);
    expect([database.inTransaction, connect().pragma("table_info(t)"), await states()]).toEqual([
      false,
      [],
      { 1: "pending" },
    ]);
  },
);
