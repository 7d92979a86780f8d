import { cpSync, readFileSync } from "node:fs";
import { expect, it } from "vitest";
import { describeWithService } from "../support/services.js";
import { createPostgres } from "./databases.js";
import { createFolder, createLog } from "./folder.js";

/** Each folder in released/ was applied or baselined by release 0.1.0, which wrote the ledger rows beside it. */
async function restore(name: string) {
  const { config, pool } = createPostgres();
  const folder = createFolder(config());
  cpSync(new URL(`released/${name}`, import.meta.url), folder.directory, { recursive: true });
  await folder.migrator.init();
  const rows = readFileSync(new URL(`released/${name}.json`, import.meta.url), "utf8");
  await pool.query(
    "INSERT INTO stopover_migration_files SELECT * FROM json_populate_recordset(NULL::stopover_migration_files, $1)",
    [rows],
  );
  return { ...folder, pool, names: (JSON.parse(rows) as { name: string }[]).map((row) => row.name) };
}

describeWithService("postgres", "a folder that release 0.1.0 applied", () => {
  it.each([
    [
      "flyway",
      [/^U1__a\.sql is down code, and release 0\.1\.0 ran that on the way up\. .*resolve U1__a --accept/],
    ],
    [
      "markers",
      [
        /^002_b\.sql has down code from line 2 on, and release 0\.1\.0 ran/,
        /^003_c\.sql may have down code from line 2 on/,
        /^005\.undo\.e\.sql is down code/,
        /^006_f\.sql has down code from line 1 on/,
      ],
    ],
    ["baselined", []],
  ])("is applied still, with a word on the down code that ran: %s", async (name, expected) => {
    const { migrator, names } = await restore(name);
    expect(await migrator.status()).toMatchObject(names.map((each) => ({ name: each, state: "applied" })));
    const warnings: string[] = [];
    expect(await migrator.latest({ warn: (line) => warnings.push(line) })).toEqual([]);
    expect(warnings).toEqual(expected.map((each) => expect.stringMatching(each) as string));

    for (const line of warnings) await migrator.resolve(/resolve (\S+) --accept/.exec(line)![1]!, "accept");
    expect(await migrator.warnings()).toEqual([]);
    await migrator.create("next");
    const applied = await migrator.latest(createLog().options);
    expect([applied, await migrator.rollback()]).toEqual([
      [expect.stringMatching(/^(?:V1\.8_|V3_|008)_next/)],
      applied,
    ]);
  });

  it("takes no file for down code because it lacks a number", async () => {
    const { migrator, write, pool } = await restore("markers");
    const before = await migrator.warnings();
    write({ "seed.sql": "SELECT 1;", "z_rollback.sql": "SELECT 2;" });
    await migrator.baseline("z_rollback");
    await pool.query(
      "UPDATE stopover_migration_files SET token = name, is_atomic = true WHERE name IN ('seed', 'z_rollback')",
    );
    expect(await migrator.warnings()).toEqual([
      ...before,
      expect.stringMatching(/^z_rollback\.sql may be down code, by its name/),
    ]);
  });

  it("does not take a down file or a callback for the last migration", async () => {
    const { migrator, write, states } = await restore("flyway");
    write({ "afterMigrate.sql": "SELECT 2;", "R__view.sql": "SELECT 3;" });
    expect(await states()).toMatchObject({ afterMigrate: "applied", R__view: "pending" });
    await expect(migrator.down("U1__a")).rejects.toThrow("has no version");
  });
});
