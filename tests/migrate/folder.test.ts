import { readFileSync, renameSync, symlinkSync } from "node:fs";
import { basename, dirname, join } from "node:path";
import fc from "fast-check";
import { describe, expect, it } from "vitest";
import { compareNames } from "../../src/migrate/files/names.js";
import { createFolder, refusal } from "./folder.js";

const empty = (names: string[]) => Object.fromEntries(names.map((name) => [name, ""]));

describe("the folder", () => {
  it("holds other things that are no migrations", async () => {
    const { migrator, write } = createFolder();
    expect(await migrator.getPendingMigrations()).toEqual([]);
    write(
      empty([
        "1.ts",
        "1.js",
        "1.d.ts",
        "1.d.mts",
        "1.js.map",
        "1.test.ts",
        "1.ts~",
        "1.ts.orig",
        "#1.ts#",
        ".#1.ts",
        "._1.ts",
        ".DS_Store",
      ]),
    );
    write(
      empty([
        "README.md",
        "Thumbs.db",
        "package.json",
        "migrate.config.ts",
        "_shared.ts",
        "lib/a.ts",
        "2_data/a.csv",
        "2.SQL",
      ]),
    );
    expect(await migrator.getPendingMigrations()).toEqual(["1", "2"]);
  });

  it.each<readonly [string, RegExp]>([
    ...[
      "1_a copy.ts",
      "1_a copy 2.ts",
      "1_a - Copy.ts",
      "1_a - Kopie (2).ts",
      "1_a (1).ts",
      "1_a 2.ts",
      "1_a_BACKUP_12.ts",
    ].map((name) => [name, /looks like a copy of "1_a"/] as const),
    ["1_a.sql", /has the same name/],
    ["2.down.sql", /down code, and no file is its up/],
    ["2.sql.txt", /added \.txt/],
    ["2_b/up.sql", /subfolders are not run/],
    ["2.sql", /can't run \.sql files\. Use PostgresStrategy/],
    ["2.TS", /lower case/],
  ])("is refused with %s in it", async (name, message) => {
    const { migrator, write, script, journal } = createFolder();
    write({ "1_a.ts": script("1"), [name]: "" });
    await expect(migrator.latest()).rejects.toMatchObject(refusal("INVALID_MIGRATION_FILE", message));
    expect(journal).toEqual([]);
  });

  it("may spell a name as macOS does, and hold links", async () => {
    const { migrator, add, directory, remove } = createFolder();
    add("1_café");
    await migrator.latest();
    renameSync(join(directory, "1_café.mjs"), join(directory, "_target.mjs"));
    symlinkSync("_target.mjs", join(directory, "1_café.mjs".normalize("NFD")));
    expect(await migrator.latest()).toEqual([]);
    remove("_target.mjs");
    await expect(migrator.latest()).rejects.toThrow("link to a file that does not exist");
  });

  it("sorts numbers of any size by value", () => {
    const number = fc.tuple(fc.bigInt({ min: 0n, max: 10n ** 30n }), fc.nat(3));
    const nameOf = ([value, zeros]: [bigint, number]) => `${"0".repeat(zeros)}${value}_x`;
    const isOrdered = (a: [bigint, number], b: [bigint, number]) =>
      a[0] === b[0] || compareNames(nameOf(a), nameOf(b)) < 0 === a[0] < b[0];
    fc.assert(fc.property(number, number, isOrdered), { seed: 1, numRuns: 500 });
  });
});

describe("create", () => {
  it.each([
    ["add users", "add-users.ts"],
    ["../../etc/x: <y>?*\u001b[0m", "etc-x-y-0m.ts"],
    ["añadir 用户.mjs", "añadir-用户.mjs"],
    ["users.test", "users-test.ts"],
    ["x".repeat(300), `${"x".repeat(50)}.ts`],
  ])("makes a safe name of %j", async (typed, expected) => {
    const { migrator, directory } = createFolder();
    const path = await migrator.create(typed);
    expect([dirname(path), basename(path).replace(/^\d{14}_/, "")]).toEqual([directory, expected]);
  });

  it("refuses a name with nothing in it", async () => {
    for (const typed of ["", " /.. ", ".ts", undefined])
      await expect(createFolder().migrator.create(typed as string)).rejects.toMatchObject({
        code: "INVALID_ARGUMENT",
      });
  });

  it("overwrites nothing, and sorts last even after a file from the future", async () => {
    const { migrator, add } = createFolder();
    add("99990101000000_later");
    const paths = [await migrator.create("a"), await migrator.create("a")];
    expect(paths.map((path) => basename(path))).toEqual(["99990101000001_a.ts", "99990101000002_a.ts"]);
    expect(readFileSync(paths[0]!, "utf8")).toContain("export async function up({ log }: Context)");
  });
});
