import { execa } from "execa";
import mysql from "mysql2";
import { expect, it } from "vitest";
import { MySqlStrategy } from "../../src/migrate/index.js";
import { SERVERS } from "../engines/mysql/place.js";
import { until } from "../support/cli.js";
import { describeWithService } from "../support/services.js";
import { createMySql } from "./databases.js";
import { createFolder, createLog } from "./folder.js";
import { ledgerSuite } from "./ledger-suite.js";

for (const { service, title, address } of SERVERS) {
  describeWithService(service, `MySqlStrategy on ${title}`, () => {
    ledgerSuite(() => createMySql(address).config);

    const create = async (options = {}) => {
      const database = createMySql(address, { namedPlaceholders: true });
      await database.run("CREATE TABLE t (a int PRIMARY KEY, note text)");
      return {
        ...database,
        ...createFolder(database.config({ lockTimeoutMs: 1000, ...options })),
        ...createLog(),
      };
    };

    it("runs triggers and procedures, with DELIMITER and without", async () => {
      const { migrator, write, column } = await create();
      write({
        "1.sql": `# a remark
DELIMITER $$
CREATE TRIGGER one BEFORE INSERT ON t FOR EACH ROW
BEGIN
  -- down
  IF NEW.a < 0 THEN SET NEW.a = 0; END IF;
END$$
DELIMITER ;
CREATE PROCEDURE two() BEGIN DECLARE n int DEFAULT 1; INSERT INTO t VALUES (-n, 'it\\'s; :x ?'); END;
CALL two();
--migrate:down
DROP TRIGGER one; DROP PROCEDURE two;`,
      });
      await migrator.latest();
      expect([await column("SELECT * FROM t"), await migrator.rollback()]).toEqual([
        [0, "it's; :x ?"],
        ["1"],
      ]);
    });

    it("says which statements of a failed file took effect", async () => {
      const { migrator, write, column } = await create();
      write({
        "1.sql":
          "SET @a = 1;\nCREATE TABLE u (a int);\nINSERT INTO u VALUES (1);\nALTER TABLE u\n  ADD ADD;\nDROP TABLE t;",
      });
      const tookEffect = "The statements at lines 2, 3 took effect, and were not undone.";
      await expect(migrator.latest()).rejects.toThrow(
        new RegExp(
          `^1\\.sql failed in up at line 5: [^]*\n${tookEffect} It stays pending.*resolve 1 --applied`,
        ),
      );
      expect([await column("SELECT * FROM u"), await migrator.status()]).toMatchObject([
        [1],
        [{ error: expect.stringContaining(tookEffect) as string }],
      ]);
    });

    it("counts what DDL committed inside the file's own transaction", async () => {
      const { migrator, write, column } = await create();
      write({ "1.sql": "BEGIN;\nINSERT INTO t (a) VALUES (1);\nDROP TABLE absent;\nCOMMIT;" });
      await expect(migrator.latest()).rejects.toThrow("The statement at line 2 took effect");
      expect(await column("SELECT a FROM t")).toEqual([1]);
    });

    it("rolls back a file that only changes rows", async () => {
      const { migrator, write, column } = await create();
      write({ "1.sql": "INSERT INTO t (a) VALUES (1);\nINSERT INTO t (a) VALUES (1);" });
      await expect(migrator.latest()).rejects.toThrow(
        /at line 2: Duplicate entry.*\nIts transaction was rolled back/,
      );
      expect(await column("SELECT a FROM t")).toEqual([]);
    });

    it("claims no rollback of a table that has none", async () => {
      const { migrator, write, run, column } = await create();
      await run("CREATE TABLE old (a int) ENGINE = MyISAM");
      write({ "1.sql": "INSERT INTO old VALUES (1);\nINSERT INTO gone VALUES (1);" });
      await expect(migrator.latest()).rejects.toThrow(
        /at line 2: .*\nIt changed a table that can't roll back/,
      );
      expect(await column("SELECT a FROM old")).toEqual([1]);
    });

    it.each(["await client.beginTransaction();", 'await client.query("SET autocommit = 0");'])(
      "fails a script that leaves a transaction open: %s",
      async (opening) => {
        const { migrator, write, column } = await create();
        write({
          "1.mjs": `export async function up({ client }) { ${opening} await client.execute("INSERT INTO t (a) VALUES (?)", [1]); }`,
        });
        await expect(migrator.latest()).rejects.toThrow("did not commit");
        expect(await column("SELECT a FROM t")).toEqual([]);
      },
    );

    it("ends a file's settings with it, and shows warnings", async () => {
      const { migrator, write, column, options, lines } = await create();
      write({
        "1.sql": "SET foreign_key_checks = 0; DROP TABLE IF EXISTS absent; USE mysql;",
        "2.sql": "INSERT INTO t (a) VALUES (@@foreign_key_checks);",
      });
      await migrator.latest(options);
      expect(await column("SELECT a, @@foreign_key_checks FROM t")).toEqual([1, 1]);
      expect(lines).toContainEqual(expect.stringMatching(/^ {2}Note: Unknown table/));
    });

    it.each([
      ["1.sql", "CREATE TABLE first (a int); ALTER TABLE t ADD b int;"],
      ["1.mjs", 'export const up = ({ client }) => client.query("ALTER TABLE t ADD b int");'],
    ])(
      "lets readers pass while it waits for a lock, and names the connection in its way: %s",
      async (name, content) => {
        const { migrator, write, hold, waiting, column, options, says } = await create();
        write({ [name]: content });
        const blocker = await hold("SELECT * FROM t");
        const applying = migrator.latest(options);
        await until(async () => (await waiting()).length > 0);
        expect(await column("SELECT a FROM t")).toEqual([]);
        await says(new RegExp(`No lock yet, as (?:probably )?connection ${blocker.id} \\(user root, idle`));
        await blocker.end();
        expect([await applying, await column("SELECT b FROM t")]).toEqual([["1"], []]);
      },
    );

    it.each(["ALTER TABLE t ADD b int", "UPDATE t SET note = 'x'"])(
      "says for whom it waits, and is stopped there: %s",
      async (sql) => {
        const { migrator, write, hold, waiting, run, options, says, stop } = await create({
          lockTimeoutMs: 0,
        });
        await run("INSERT INTO t (a) VALUES (1)");
        write({ "1.sql": sql });
        const blocker = await hold("SELECT * FROM t FOR UPDATE");
        const applying = migrator.latest(options);
        await says(new RegExp(`Waiting for (?:probably )?connection ${blocker.id} `));
        stop();
        await expect(applying).rejects.toThrow(/at line 1: enough/);
        expect(await waiting()).toEqual([]);
      },
    );
  });
}

describeWithService("mariadb", "a dump", () => {
  it("of mariadb-dump runs", async () => {
    const { address } = SERVERS[1];
    const [source, target] = [createMySql(address), createMySql(address)];
    await source.run("CREATE TABLE t (a text)");
    await source.run("INSERT INTO t VALUES ('a\\';\\n-- migrate:down\\n')");
    await source.run("CREATE TRIGGER g BEFORE INSERT ON t FOR EACH ROW BEGIN SET NEW.a = 'g'; END");
    await source.run("CREATE PROCEDURE p() BEGIN INSERT INTO t VALUES ('p'); END");
    const flags = ["-h", address.host, "-P", String(address.port), "-u", "root", "--routines"];
    const { migrator, write } = createFolder(target.config());
    write({
      "1.sql": (await execa("mariadb-dump", ["--no-defaults", ...flags, source.address.database])).stdout,
      "2.sql": "CALL p();",
    });
    await migrator.latest(createLog().options);
    expect(await target.column("SELECT a FROM t")).toEqual(["a';\n-- migrate:down\n", "g"]);
  });
});

it("refuses a client that is no pool of promises, or too small a one", () => {
  for (const client of [mysql.createPool({}), mysql.createPool({ connectionLimit: 1 }).promise(), undefined])
    expect(() => new MySqlStrategy({ client: client as never })).toThrow("must be a pool of 2 or more");
});
