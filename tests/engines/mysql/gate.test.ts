import { escapeId } from "mysql2";
import { expect, it } from "vitest";
import { mySqlEngine } from "../../../src/engines/mysql/index.js";
import { describeWithService } from "../../support/services.js";
import { refusal } from "../conformance/helpers.js";
import { expectRefused, expectVerdict, newer, putOld } from "../support/two-versions.js";
import { connectionForTest, placeForTest, poolForTest, SERVERS, uniqueName } from "./place.js";

for (const { service, title, address } of SERVERS) {
  describeWithService(service, `The gate on ${title}`, () => {
    /** One current document, and an engine that is open on a connection of its own. */
    const prepare = async () => {
      const { pool, database, engine } = placeForTest(undefined, address);
      const other = engine();
      await newer(other).create("a", { id: "a", steps: 1 });
      const client = await connectionForTest({ ...address, database });
      const open = () => mySqlEngine({ client });
      const own = open();
      await own.get("c", "a");
      return { pool, database, other, client, own, open };
    };

    it.each([
      "sql_select_limit = 0",
      "sql_select_limit = 1",
      "sql_mode = 'ANSI', sql_quote_show_create = 0",
      "collation_connection = 'latin1_swedish_ci'",
    ])("opens, counts and migrates with %s", async (setting) => {
      const { other, client, open } = await prepare();
      await putOld(other, "A", "a ", "b");
      await client.query(`SET ${setting}`);
      await expectVerdict(open(), 4, 3);
      expect(await newer(open()).migrateAll()).toMatchObject({ migrated: 3 });
      await expectVerdict(open(), 4, 0);
    });

    it.each(["BEGIN", "SET autocommit = 0"])("refuses the old snapshot that %s leaves", async (statement) => {
      const { other, client, own } = await prepare();
      await client.query(statement);
      await own.get("c", "a");
      await putOld(other, "b");
      expect(await own.get("c", "b")).toBeNull();
      await expectRefused(own, "open transaction", "UNAVAILABLE");
      await client.query(statement === "BEGIN" ? "COMMIT" : "SET autocommit = 1");
      await expectVerdict(own, 2, 1);
    });

    it("is not fooled by a connection that went back to its pool inside a transaction", async () => {
      const { other, database } = await prepare();
      const pool = poolForTest({ ...address, database, connectionLimit: 1 });
      const engine = mySqlEngine({ client: pool });
      await expectVerdict(engine, 1, 0);
      await pool.query("START TRANSACTION WITH CONSISTENT SNAPSHOT");
      await putOld(other, "b");
      await expectRefused(engine, "open transaction", "UNAVAILABLE");
      await pool.end();
    });

    it.each(["stamped", "unstamped"])(
      "counts a %s row whose deletion is not committed, at READ UNCOMMITTED",
      async (kind) => {
        const { other, client, own, database } = await prepare();
        await (kind === "stamped"
          ? putOld(other, "b")
          : other.put("c", "b", { __v: 1, id: "b", steps: 0 }, {}));
        await client.query("SET SESSION TRANSACTION ISOLATION LEVEL READ UNCOMMITTED");
        const rival = await connectionForTest({ ...address, database });
        await rival.query("BEGIN");
        await rival.query("DELETE FROM stopover_documents WHERE doc_key = 'b'");
        expect(await own.get("c", "b")).toBeNull();
        await expectVerdict(own, 2, 1);
      },
    );

    it("refuses a temporary table that hides the documents", async () => {
      const { other, client, own } = await prepare();
      await putOld(other, "b");
      await client.query("CREATE TEMPORARY TABLE copy LIKE stopover_documents");
      await client.query("ALTER TABLE copy RENAME stopover_documents");
      await expectRefused(own, '"stopover_documents" is hidden by a temporary table');
      await client.query("DROP TEMPORARY TABLE stopover_documents");
      await expectVerdict(own, 2, 1);
    });

    it("refuses a view in the place of the documents", async () => {
      const { client, own, open } = await prepare();
      await client.query("RENAME TABLE stopover_documents TO kept");
      await client.query("CREATE VIEW stopover_documents AS SELECT * FROM kept WHERE doc_key <> 'b'");
      for (const engine of [own, open()]) await expectRefused(engine, "is a view", "STORAGE_FORMAT");
    });

    it.each(
      [
        ["ENGINE = MyISAM", "ENGINE = InnoDB", "INVALID_CONFIG"],
        ["ENGINE = Aria", "ENGINE = InnoDB", "INVALID_CONFIG"],
        ["DROP PRIMARY KEY, ADD PRIMARY KEY (collection, doc_key, stamp)", "primary key", "INVALID_CONFIG"],
        ["DROP PRIMARY KEY, ADD PRIMARY KEY (collection, doc_key(8))", "primary key", "INVALID_CONFIG"],
        ["MODIFY doc_key varchar(500) COLLATE latin1_swedish_ci NOT NULL", "other columns", "STORAGE_FORMAT"],
      ].filter(([change]) => service === "mariadb" || change !== "ENGINE = Aria"),
    )("refuses the documents' table after %s", async (change, cause, code) => {
      const { client, own } = await prepare();
      await client.query(`ALTER TABLE stopover_documents ${change}`);
      await expectRefused(own, cause, code);
    });

    it("explains a dropped index", async () => {
      const { client, own } = await prepare();
      await client.query("DROP INDEX by_stamp ON stopover_documents");
      expect((await refusal(newer(own).verifyMigration(), "UNAVAILABLE")).message).toContain("by_stamp");
    });

    it("accepts changes that hide nothing", async () => {
      const { other, client, open } = await prepare();
      await putOld(other, "b");
      await client.query(`ALTER TABLE stopover_documents ADD KEY by_token (token), ADD CHECK (body_bytes > 0),
        MODIFY body longblob NOT NULL COMMENT 'a\\n  KEY b', COMMENT 'mine', DEFAULT CHARSET utf8mb4`);
      await client.query("ALTER TABLE stopover_documents PARTITION BY KEY (doc_key) PARTITIONS 3");
      await expectVerdict(open(), 2, 1);
    });

    it("lists the other tables of its database", async () => {
      const { pool, database, engine } = placeForTest(`${uniqueName()} é'`, address);
      expect(await engine().migration.tableNames()).toEqual([]);
      await engine().get("c", "a");
      const schema = escapeId(database, true);
      await pool.query(`CREATE TABLE ${schema}.\`usérs\` (n int)`);
      await pool.query(`CREATE VIEW ${schema}.orders AS SELECT 1`);
      expect(await engine().migration.tableNames()).toEqual(["orders", "usérs"]);
      const client = await connectionForTest({ ...address, database });
      await client.query("SET NAMES latin1, sql_select_limit = 1");
      expect(await mySqlEngine({ client }).migration.tableNames()).toEqual(["orders", "usérs"]);
    });
  });
}
