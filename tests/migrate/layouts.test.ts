import { existsSync, readFileSync, truncateSync, writeFileSync } from "node:fs";
import { join, relative } from "node:path";
import Database from "better-sqlite3";
import { describe, expect, it, onTestFinished } from "vitest";
import { createFiles } from "../../src/migrate/files/create.js";
import { SqliteStrategy } from "../../src/migrate/index.js";
import { createFolder, type Files, refusal } from "./folder.js";

const noting = (name: string) => `SELECT note('${name}');\n`;

/** A folder in which each of the `names` notes its run. */
function folderOf(names: string[], more: Files = {}) {
  const database = new Database(":memory:");
  onTestFinished(() => void database.close());
  const folder = createFolder({ strategy: new SqliteStrategy({ database }) });
  database.function("note", (name) => void folder.journal.push(name as string));
  folder.write({ ...Object.fromEntries(names.map((name) => [name, noting(name)])), ...more });
  const ran = async (command: Promise<unknown>) => (await command, folder.journal.splice(0));
  return { ...folder, ran, database };
}

const journalOf = (...tags: string[]) =>
  JSON.stringify({
    version: "7",
    entries: tags.map((tag, idx) => ({ idx, version: "7", when: idx, tag, breakpoints: true })),
  });

describe("a down file", () => {
  it.each([
    ["001.do.x.sql", "001.undo.x.sql"],
    ["001.do.x.sql", "001.undo.sql"],
    ["x_up.sql", "x_down.sql"],
    ["1_x-up.sql", "1_x-DOWN.SQL"],
    ["V1__x.sql", "U1__x.sql"],
    ["V1_0__x.sql", "undo/U1__drop_x.sql"],
    ["000001_x.up.sql", "000001_x.down.sql"],
    ["1_x.sql", "1_x.down.sql"],
    ["1_x.sql", "1_x_rollback.sql"],
    ["1_x.sql", "1_x.revert.sql"],
    ["1_x.sql", "1_undo_x.sql"],
    ["1_x.sql", "rollback_1_x.sql"],
    ["1_x.sql", "1_x_roll_back_script.sql"],
    ["1_x_upgrade.sql", "1_x_downgrade.sql"],
    ["1_AddX.sql", "1_AddXDown.sql"],
    ["1_scale_up.sql", "1_scale_down.sql"],
    ["V1__x.sql", "V1__x_rollback.sql"],
    ["1_x/migration.sql", "1_x/down.sql"],
    ["1_revert.up.sql", "1_revert.down.sql"],
  ])("beside %s, as %s, runs only to revert it", async (up, down) => {
    const { migrator, ran } = folderOf([up, down]);
    expect(await ran(migrator.latest())).toEqual([up]);
    expect([await migrator.status(), await migrator.warnings()]).toMatchObject([[{ state: "applied" }], []]);
    expect(await ran(migrator.rollback())).toEqual([down]);
  });

  it.each([
    ["1_x.up.sql", "1_x.dwon.sql"],
    ["1_x.up.sql", "1_x.back.sql"],
    ["x_up.sql", "x_dwon.sql"],
    ["1_x.sql", "1_x_backout.sql"],
    ["1_x.sql", "1_revert_y.sql"],
    ["1_x.sql", "2_x_rollback.sql"],
    ["1_x.sql", "2_y_down.sql"],
    ["1_x.sql", "2.undo.y.sql"],
    ["1_x.sql", "undo_2_y.sql"],
    ["x.sql", "revert_x.sql"],
    ["V1_x.sql", "U1_x.sql"],
    ["1_x.sql", "D1_x.sql"],
    ["1_x.sql", "1_x_drop.sql"],
    ["1_x.sql", "1_x.rb.sql"],
    ["1_x.sql", "reset.sql"],
    ["1_create_x.sql", "1_drop_x.sql"],
    ["1_x.sql", "1b_undo_x.sql"],
    ["V1__x.sql", "R1__x.sql"],
    ["V1__x.sql", "V2_y.sql"],
    ["V1__x.sql", "rollbacks/V2__x.sql"],
  ])("beside %s may be %s, which runs only once it says that it is none", async (up, doubted) => {
    const { migrator, write, journal, ran } = folderOf([up, doubted]);
    await expect(migrator.latest()).rejects.toMatchObject(
      refusal(
        "INVALID_MIGRATION_FILE",
        new RegExp(`^Can't use ${doubted.split("/").at(-1)}: .*"-- migrate:up"`),
      ),
    );
    expect(journal).toEqual([]);
    write({ [doubted]: `-- migrate:up\n${noting(doubted)}` });
    expect((await ran(migrator.latest())).sort()).toEqual([up, doubted].sort());
  });

  it("is not every file with such a word in its name", async () => {
    const names = [
      "1_x.sql",
      "2_revert_x.sql",
      "3_scale_up.sql",
      "4_scale_down.sql",
      "5_undo_log.sql",
      "6_countdown.sql",
      "7_down_payments.sql",
      "8_sign_up.sql",
      "8_users.sql",
      "8_users_seed.sql",
      "9_add_can_undo.sql",
    ];
    const { migrator, ran } = folderOf(names);
    expect(await ran(migrator.latest())).toEqual(names);
  });

  it("may be a script, and an empty one is none", async () => {
    const { migrator, write, step, ran } = folderOf(["1_a.up.sql"], { "1_a.down.sql": "-- nothing yet\n" });
    write({ "2_b_up.mjs": step("up", "b"), "2_b_down.mjs": step("up", "undone") });
    expect(await ran(migrator.latest())).toEqual(["1_a.up.sql", "up b"]);
    expect(await ran(migrator.rollback())).toEqual(["up undone"]);
    await expect(migrator.down("a")).rejects.toThrow("no down in 1_a.up");
  });

  it("leaves no room for a bare marker in its up file", async () => {
    const { migrator } = folderOf(["1_a.down.sql"], { "1_a.up.sql": "-- up\nA;\n-- down\nB;" });
    await expect(migrator.latest()).rejects.toThrow("line 3: this comment may be only a remark");
  });

  it("is named when it fails", async () => {
    const { migrator } = folderOf(["V1__a.sql"], { "U1__a.sql": "\nDROP TABLE absent;" });
    await migrator.latest();
    await expect(migrator.down("1")).rejects.toThrow(/^U1__a\.sql failed in down at line 2: no such table/);
  });
});

describe("Flyway's folder", () => {
  it("runs in the order of versions, then the repeatable files, with each callback in its place", async () => {
    const each = (name: string) => [
      "afterConnect.sql",
      "beforeEachMigrate.sql",
      name,
      "afterEachMigrate__a.sql",
    ];
    const between = (name: string) => ["afterConnect.sql", name];
    const expected = [
      ...between("beforeMigrate.sql"),
      ...["V1__a.sql", "old/V1.7__b.sql", "V1_10__c.sql", "2/V2__d.sql", "v10__e.sql"].flatMap(each),
      ...between("afterVersioned.sql"),
      ...["R__a_view.sql", "views/R__b.sql"].flatMap(each),
      ...between("afterMigrateApplied.sql"),
      ...between("afterMigrate.sql"),
    ];
    const { migrator, ran, write, states } = folderOf([...expected, "U10__e.sql", "afterUndo.sql"]);
    expect(await ran(migrator.latest())).toEqual(expected);
    expect(await migrator.getCurrent()).toBe("v10__e");
    expect(await migrator.latest()).toEqual([]);
    expect(await ran(Promise.resolve())).toEqual([
      ...between("beforeMigrate.sql"),
      ...between("afterMigrate.sql"),
    ]);

    write({ "R__a_view.sql": noting("changed") });
    expect(await states()).toMatchObject({ R__a_view: "pending", R__b: "applied" });
    expect(await ran(migrator.latest())).toContain("changed");
    expect(await ran(migrator.rollback())).toEqual([...between("U10__e.sql"), ...between("afterUndo.sql")]);
    expect(await migrator.latest()).toEqual(["v10__e"]);
    await expect(migrator.down("R__b")).rejects.toThrow("has no version");
  });

  it("rolls a file back with a callback that fails, and names that", async () => {
    const { migrator, database } = folderOf([], {
      "V1__a.sql": "CREATE TABLE t (a);",
      "afterEachMigrate.sql": "\nnope;",
    });
    await expect(migrator.latest()).rejects.toThrow(
      /^V1__a\.sql failed in up: its callback afterEachMigrate\.sql failed at line 2/,
    );
    expect(database.pragma("table_info(t)")).toEqual([]);
  });

  it("starts an empty database from the last baseline, and no other", async () => {
    const names = ["V1__a.sql", "B1__all.sql", "V2__b.sql", "B2__all.sql", "V3__c.sql"];
    const fresh = folderOf(names);
    expect([await fresh.migrator.latest(), await fresh.migrator.latest()]).toEqual([
      ["B2__all", "V3__c"],
      [],
    ]);
    const begun = folderOf(["V1__a.sql"]);
    await begun.migrator.latest();
    begun.write(Object.fromEntries(names.map((name) => [name, noting(name)])));
    expect(await begun.migrator.latest()).toEqual(["V2__b", "V3__c"]);
  });

  it.each([
    ["executeInTransaction=false", [1]],
    ['# why\r\nexecuteInTransaction = "false" # slow\r\n', [1]],
    ["# executeInTransaction=false", []],
  ])("reads the settings %j", async (settings, kept) => {
    const { migrator, database } = folderOf([], {
      "V1__a.sql": "INSERT INTO t VALUES (1); nope",
      "V1__a.sql.conf": settings,
    });
    database.exec("CREATE TABLE t (a)");
    await expect(migrator.latest()).rejects.toThrow("nope");
    expect(database.prepare("SELECT a FROM t").pluck().all()).toEqual(kept);
  });

  it("keeps a file's placeholders as text, and refuses a condition, by its settings", async () => {
    const { migrator, write, ran } = folderOf([], {
      "V1__a.sql": noting("${a}"),
      "V1__a.sql.conf": "placeholderReplacement=false",
    });
    expect(await ran(migrator.latest())).toEqual(["${a}"]);
    write({ "V2__b.sql": "", "V2__b.sql.conf": "shouldExecute=${env}==test" });
    await expect(migrator.latest()).rejects.toThrow("V2__b.sql: its .conf has shouldExecute");
  });

  it("refuses two files of one version", async () => {
    await expect(folderOf(["V1__a.sql", "V1.0__b.sql"]).migrator.latest()).rejects.toThrow(
      /"V1\.0__b\.sql" has the same version/,
    );
  });

  it("is not made of old files in a subfolder", async () => {
    const { migrator } = folderOf(["1_a.sql", "legacy/V1__a.sql"]);
    expect(await migrator.latest({ warn: () => undefined })).toEqual(["1_a"]);
  });
});

it("doubts the SQL that a script of its name may read", async () => {
  const { migrator } = folderOf(["1_a_up.sql", "1_a_down.sql"], { "1_a.mjs": "export function up() {}" });
  await expect(migrator.latest()).rejects.toThrow("1_a_up.sql: a script of the same name may read it");
});

it("runs dotted versions in their order in any folder", async () => {
  const names = ["1_a.sql", "1.2_b.sql", "1.10_c.sql", "2_d.sql"];
  const { migrator, ran } = folderOf(names);
  expect(await ran(migrator.latest())).toEqual(names);
});

it("runs dates of unequal length in their tool's order, or warns of them", async () => {
  const dates = ["20240104120000_a", "20240301_b", "20240401120000_c"];
  const prisma = folderOf(dates.map((name) => `${name}/migration.sql`));
  expect([await prisma.migrator.latest(), await prisma.migrator.warnings()]).toEqual([dates, []]);
  await prisma.migrator.create("d");
  expect(await prisma.migrator.latest()).toHaveLength(1);
  const scripts = folderOf(
    [],
    Object.fromEntries(dates.map((name) => [`${name}.js`, "exports.up = (knex) => {}"])),
  );
  expect(await scripts.migrator.getPendingMigrations()).toEqual(dates);
  expect(await folderOf(dates.map((name) => `${name}.sql`)).migrator.warnings()).toEqual([
    expect.stringContaining("20240301_b runs before files of an earlier date"),
  ]);
});

it.each<Files>([
  { "1-a.js": "exports.up = (db) => {}", "sample-migration.js": "exports.up = (db) => {}" },
  { "1-a.sql": "", "meta/_journal.json": journalOf("1-a"), "schema.ts": "", "relations.ts": "" },
])("passes over a tool's own files (%#)", async (files) => {
  const { migrator } = folderOf([], files);
  expect([await migrator.getPendingMigrations(), await migrator.warnings()]).toEqual([["1-a"], []]);
});

it("takes the order of Drizzle's journal, and doubts a file that it lacks", async () => {
  const names = ["0000_a.sql", "0001_z.sql", "0001_b_rollback.sql"];
  const { migrator, ran, write } = folderOf(names, {
    "meta/_journal.json": journalOf("0000_a", "0001_z", "0001_b_rollback"),
    "meta/0000_snapshot.json": "{}",
  });
  expect([await ran(migrator.latest()), await migrator.warnings()]).toEqual([names, []]);
  write({ "0002_stale.sql": "" });
  await expect(migrator.latest()).rejects.toThrow("_journal.json does not list it");
  write({ "meta/_journal.json": "<<<<<<< HEAD" });
  await expect(migrator.latest()).rejects.toThrow(/not valid JSON.*a merge may have broken it/);
  write({ "meta/_journal.json": '{ "entries": [{ "idx": 0, "tag": "0000_a" }] }' });
  await expect(migrator.latest()).rejects.toThrow("(entries.0.when: ");
});

it("refuses a file that is too large to read", async () => {
  const { migrator, directory, journal } = folderOf(["1_a.sql", "2_b.sql"]);
  truncateSync(join(directory, "2_b.sql"), 2 ** 29);
  await expect(migrator.latest()).rejects.toThrow(/2_b\.sql: it has more than 511 MB/);
  expect(journal).toEqual([]);
});

describe("what could be a migration and is not run", () => {
  it.each([
    ["001.pgsql", /Add "\.pgsql" to migrations_extensions/],
    ["seed.ddl", /Add "\.ddl"/],
    ["2_b.sh", /Add "\.sh"/],
    ["2_b.go", /can't run this kind/],
    ["2_b.sql.j2", /can't run this kind/],
    ["2_b.up.json", /can't run this kind/],
    ["2_b", /can't run this kind/],
    ["2_ab.test.ts", /named like a test/],
    ["extra/2_b.sql", /Move a migration up/],
    ["a/b/users.sql", /Move a migration up/],
    ["seeds/users.ts", /Move a migration up/],
  ])("is named: %s", async (name, remedy) => {
    const { migrator } = folderOf(["1_a.sql"], { [name]: "export function up() {}" });
    const lines: string[] = [];
    await migrator.latest({ warn: (line) => lines.push(line) });
    expect(lines).toEqual([expect.stringContaining(`Not run: ${name}. `)]);
    expect(await migrator.warnings()).toEqual([expect.stringMatching(remedy)]);
  });

  it.each(["U2__b.sql", "afterMigrateError.sql", "notes/seed.sql"])(
    "is named in Flyway's folder: %s",
    async (name) => {
      const { migrator, ran } = folderOf(["V1__a.sql", name]);
      expect(await ran(migrator.latest({ warn: () => undefined }))).toEqual(["V1__a.sql"]);
      expect(await migrator.warnings()).toEqual([expect.stringContaining(`Not run: ${name}. `)]);
    },
  );

  it("is not a helper, a note or data", async () => {
    const others = [
      "_x.sql",
      "_old/1.sql",
      "lib/format.ts",
      "README.md",
      "1_a.csv",
      "1_a.sql.orig",
      "1_a.test.ts",
      "1_a/rows.json",
    ];
    expect(await folderOf(["1_a.sql", ...others]).migrator.warnings()).toEqual([]);
  });

  it("runs once its extension is listed", async () => {
    const { open, ran } = folderOf(["001.pgsql"]);
    expect(await ran(open({ migrations_extensions: [".pgsql"] }).latest())).toEqual(["001.pgsql"]);
  });
});

describe("a new file", () => {
  it.each<[Files | string[], ...RegExp[]]>([
    [["V1__a.sql", "V9__b.sql", "R__z.sql"], /^V10__add_x\.sql$/, /^U10__add_x\.sql$/],
    [["v1/V1_7__a.sql"], /^v1\/V1_8__add_x\.sql$/, /^v1\/U1_8__add_x\.sql$/],
    [["V2024.01.31.1200__a.sql"], /^V20\d\d\.\d\d\.\d\d\.\d{4}__add_x\.sql$/, /^U20/],
    [["000009_a_b.up.sql"], /^000010_add_x\.up\.sql$/, /^000010_add_x\.down\.sql$/],
    [["1700000000_a_b.up.sql"], /^1[789]\d{8}_add_x\.up\.sql$/, /down\.sql$/],
    [["001.do.a.sql", "001.undo.a.sql"], /^002\.do\.add-x\.sql$/, /^002\.undo\.add-x\.sql$/],
    [["1_a_up.sql", "1_a_down.sql"], /^2_add-x_up\.sql$/, /^2_add-x_down\.sql$/],
    [
      ["0_init/migration.sql", "20240101000000_a_b/migration.sql"],
      /^\d{14}_add_x\/migration\.sql$/,
      /^\d{14}_add_x\/down\.sql$/,
    ],
    [["20240101000000_a_b.sql"], /^20\d{12}_add_x\.sql$/],
    [["1_sign_up.sql"], /^2_add-x\.sql$/],
    [["m-007-a.sql"], /^m-008-add-x\.sql$/],
    [["init.sql"], /^init_\d{14}_add-x\.sql$/],
  ])("follows %j, and is applied last and reverted", async (names, ...expected) => {
    const { migrator, directory } = folderOf(names as string[]);
    await migrator.latest();
    const paths = (await createFiles(migrator.config, "add x")) as string[];
    expect(paths.map((path) => relative(directory, path))).toEqual(
      expected.map((each) => expect.stringMatching(each) as string),
    );
    const applied = await migrator.latest();
    expect([applied, await migrator.rollback()]).toEqual([[expect.stringMatching(/add.x/)], applied]);
  });

  it("is not named after a file that may be no migration", async () => {
    expect(await folderOf(["1_a.sql", "reset.sql"]).migrator.create("b")).toMatch(/\b2_b\.sql$/);
  });

  it("has goose's markers in goose's folder, and is a script if that is asked for", async () => {
    const { migrator } = folderOf([], { "00001_a.sql": "-- +goose Up\nSELECT 1;" });
    expect(readFileSync(await migrator.create("b"), "utf8")).toMatch(/^-- \+goose Up\n+-- \+goose Down/);
    expect(await migrator.create("c.mjs")).toMatch(/00003_c\.mjs$/);
  });

  it("is entered in Drizzle's journal", async () => {
    const { migrator, directory } = folderOf(["0000_a_b.sql"], {
      "meta/_journal.json": journalOf("0000_a_b"),
    });
    await migrator.create("add x");
    expect(JSON.parse(readFileSync(`${directory}/meta/_journal.json`, "utf8"))).toMatchObject({
      entries: [
        { idx: 0 },
        { idx: 1, tag: "0001_add_x", breakpoints: true, when: expect.closeTo(Date.now(), -6) as number },
      ],
    });
    expect(existsSync(`${directory}/0001_add_x.down.sql`)).toBe(true);
    expect(await migrator.latest()).toEqual(["0000_a_b", "0001_add_x"]);
  });

  it.each([["V1__a.sql"], ["1_a.up.sql"], ["1_a.sql"]])(
    "beside %s runs even if its name speaks of down",
    async (name) => {
      const { migrator, ran } = folderOf([name]);
      const path = await migrator.create("allow rollback");
      writeFileSync(path, readFileSync(path, "utf8").replace(/^(-- migrate:up\n)?/, `$1${noting("new")}`));
      expect(await ran(migrator.latest())).toEqual([name, "new"]);
      expect(await migrator.warnings()).toEqual([]);
    },
  );
});
