import { copyFileSync, renameSync, rmSync } from "node:fs";
import Database from "better-sqlite3";
import { describe, expect, it, onTestFinished } from "vitest";
import { sqliteEngine } from "../../../src/engines/sqlite/index.js";
import { refusal } from "../conformance/helpers.js";
import { expectRefused, expectVerdict, newer, putOld } from "../support/two-versions.js";
import { createSqlitePlace } from "./place.js";

/** One current document, and an engine that is open on a handle of its own. */
async function prepare(journalMode?: string) {
  const place = createSqlitePlace(journalMode);
  onTestFinished(() => place.destroy());
  const database = place.open();
  const own = sqliteEngine({ database });
  await newer(own).create("a", { id: "a", steps: 1 });
  return { place, database, own, other: place.engine() };
}

describe("The gate on SQLite", () => {
  it("refuses the old snapshot of an open transaction, in which the store still works", async () => {
    const { database, own, other } = await prepare();
    database.exec("BEGIN");
    expect(await newer(own).findByKey("a")).toEqual({ id: "a", steps: 1 });
    await putOld(other, "b");
    await expectRefused(own, "open transaction");
    database.exec("COMMIT");
    await expectVerdict(own, 2, 1);
  });

  it("does not pass on writes that may yet be rolled back", async () => {
    const { database, own } = await prepare();
    await putOld(own, "b");
    database.exec("BEGIN");
    await newer(own).update("b", { steps: 5 });
    await expectRefused(own, "open transaction");
    database.exec("ROLLBACK");
    await expectVerdict(own, 2, 1);
  });

  it("refuses the old snapshot of an unfinished iterator", async () => {
    const { database, own, other } = await prepare();
    const rows = database.prepare("SELECT * FROM stopover_documents").iterate();
    onTestFinished(() => void rows.return?.());
    rows.next();
    await putOld(other, "b");
    await expectRefused(own, "iterate()");
    rows.return?.();
    await expectVerdict(own, 2, 1);
  });

  it("refuses a temporary table that hides the documents", async () => {
    const { database, own, other } = await prepare();
    await putOld(other, "b");
    database.exec(`CREATE TEMP TABLE Stopover_Documents AS SELECT * FROM stopover_documents WHERE key = 'a';
      CREATE INDEX temp.stopover_documents_stamp ON stopover_documents (collection, stamp, key)`);
    await expectRefused(own, "hidden by a temporary table");
    database.exec("DROP TABLE temp.stopover_documents");
    await expectVerdict(own, 2, 1);
  });

  const rebuilt = (key: string, primaryKey: string) => `ALTER TABLE stopover_documents RENAME TO kept;
    DROP INDEX stopover_documents_stamp;
    CREATE TABLE stopover_documents (collection TEXT, ${key}, token, stamp TEXT, entries, body ${primaryKey});
    INSERT INTO stopover_documents SELECT * FROM kept;
    CREATE INDEX stopover_documents_stamp ON stopover_documents (collection, stamp, key)`;
  it.each([
    [
      "a view",
      "ALTER TABLE stopover_documents RENAME TO kept; CREATE VIEW stopover_documents AS SELECT * FROM kept",
    ],
    ["keys that ignore case", rebuilt("key TEXT COLLATE NOCASE", ", PRIMARY KEY (collection, key)")],
    ["no primary key", rebuilt("key TEXT", "")],
    ["no index of stamps", "DROP INDEX stopover_documents_stamp"],
    [
      "a partial index of stamps",
      `DROP INDEX stopover_documents_stamp;
        CREATE INDEX stopover_documents_stamp ON stopover_documents (collection, stamp, key) WHERE key <> 'b'`,
    ],
  ])("refuses documents with %s", async (_, change) => {
    const { place, database, own } = await prepare();
    database.exec(change);
    for (const engine of [own, place.engine()])
      await expectRefused(engine, "Restore it as Stopover created it");
  });

  it.each(["replaced", "deleted"])("refuses a handle whose file was %s", async (fate) => {
    const { place, own } = await prepare("DELETE");
    copyFileSync(place.file, `${place.file}.copy`);
    if (fate === "replaced") renameSync(`${place.file}.copy`, place.file);
    else rmSync(place.file);
    await putOld(place.engine(), "a");
    await expectRefused(own, "Open it again");
    await expectVerdict(place.engine(), 1, 1);
  });

  it("gives a verdict on a read-only handle, an attached file and a database in memory", async () => {
    const { place, own } = await prepare();
    await putOld(own, "b");
    await expectVerdict(
      sqliteEngine({ database: place.open({ readonly: true }).defaultSafeIntegers() }),
      2,
      1,
    );
    const [attaching, memory] = [new Database(":memory:"), new Database(":memory:")];
    onTestFinished(() => [attaching, memory].forEach((database) => database.close()));
    attaching.prepare("ATTACH ? AS app").run(place.file);
    await expectVerdict(sqliteEngine({ database: attaching }), 2, 1);
    await putOld(sqliteEngine({ database: memory }), "a");
    await expectVerdict(sqliteEngine({ database: memory }), 1, 1);
  });

  it("lists the database's other tables", async () => {
    const { database, own } = await prepare();
    database.exec(
      "CREATE TABLE usérs (id INTEGER PRIMARY KEY AUTOINCREMENT); CREATE VIEW orders AS SELECT 1",
    );
    expect(await own.migration.tableNames()).toEqual(["orders", "usérs"]);
  });
});

describe("SQLite clients", () => {
  it("names a better-sqlite3 whose SQLite can corrupt a shared file, and creates nothing", async () => {
    const database = new Database(":memory:").function("sqlite_version", () => "3.51.2");
    onTestFinished(() => void database.close());
    const { message } = await refusal(sqliteEngine({ database }).get("c", "a"), "INVALID_CONFIG");
    expect(message).toMatch(/needs better-sqlite3 12\.8\.0 or later.*SQLite 3\.51\.2/);
    expect(database.prepare("SELECT name FROM sqlite_master").all()).toEqual([]);
  });

  it.each([
    ["node:sqlite", "createSession"],
    ["sqlite3", "parallelize"],
  ])("names a database of %s by its method %s", (name, method) => {
    expect(() => sqliteEngine({ database: { [method]: () => undefined } } as never)).toThrow(
      `"${name}". Install better-sqlite3`,
    );
  });
});
