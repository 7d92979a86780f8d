import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import mysql from "mysql2/promise";
import { afterAll, beforeAll, beforeEach, describe, expect, it } from "vitest";
import { findProgram } from "../../../scripts/services/programs.mjs";
import { mySqlEngine } from "../../../src/engines/mysql/index.js";
import { startOwnServer } from "../../chaos/servers.js";
import { describeWithService } from "../../support/services.js";
import { expectRefused, expectVerdict, newer, putOld } from "../support/two-versions.js";
import { CONNECTION, connectionForTest, poolForTest, rowsOf, SERVERS, uniqueName } from "./place.js";

const DIALECTS = {
  mysql: {
    program: "micromamba",
    source: "SOURCE",
    change: "CHANGE REPLICATION SOURCE TO",
    log: "BINARY LOG",
  },
  mariadb: { program: "mariadbd", source: "MASTER", change: "CHANGE MASTER TO", log: "MASTER" },
};
const SMALL = ["--log-bin=log", "--innodb-buffer-pool-size=32M", "--performance-schema=OFF"];

for (const { service, title } of SERVERS) {
  const { program, source, change, log } = DIALECTS[service];
  // The services may run in containers, while these servers cannot.
  if (!findProgram(program, ["/usr/sbin", "/usr/libexec"]) && process.env.CI !== "true") {
    describe.skip(`A replica of ${title} (needs ${program})`, () => it("is refused"));
    continue;
  }

  describeWithService(service, `A replica of ${title}`, () => {
    const cleanUps: (() => unknown)[] = [];
    const start = async (id: number) => {
      const logs = mkdtempSync(join(tmpdir(), "stopover-replica-"));
      cleanUps.push(() => rmSync(logs, { recursive: true }));
      const { port, stop } = await startOwnServer(service, logs, {
        configure: ({ command }) => command.push(`--server-id=${id}`, ...SMALL),
      });
      const pool = mysql.createPool({ ...CONNECTION, port });
      cleanUps.push(stop, () => pool.end());
      return { port, pool };
    };
    let primary: Awaited<ReturnType<typeof start>>;
    let replica: typeof primary;
    let database: string;
    const on = ({ pool }: { pool: mysql.Pool }) => mySqlEngine({ client: pool, database });
    const endOfLog = async () => (await rowsOf(primary.pool, `SHOW ${log} STATUS`))[0]!.slice(0, 2);
    const catchUp = async () => {
      const sql = mysql.format(`SELECT ${source}_POS_WAIT(?, ?, 60) >= 0`, (await endOfLog()) as string[]);
      expect(await rowsOf(replica.pool, sql)).toEqual([[1]]);
    };

    beforeAll(async () => {
      [primary, replica] = await Promise.all([start(1), start(2)]);
    });
    afterAll(async () => {
      for (const cleanUp of cleanUps.toReversed()) await cleanUp();
    });
    beforeEach(async () => {
      const settings = ["HOST", "PORT", "USER", "LOG_FILE", "LOG_POS"].map((name) => `${source}_${name} = ?`);
      for (const sql of ["SET GLOBAL read_only = 0", "STOP REPLICA", "RESET REPLICA ALL"])
        await replica.pool.query(sql);
      await replica.pool.query(`${change} ${settings.join()}`, [
        CONNECTION.host,
        primary.port,
        "root",
        ...(await endOfLog()),
      ]);
      await replica.pool.query("START REPLICA");
      database = uniqueName();
      await newer(on(primary)).create("a", { id: "a", steps: 1 });
      await catchUp();
    });

    it("is refused when read-only, also for a user who may only read, and still serves the store", async () => {
      await replica.pool.query("STOP REPLICA");
      await putOld(on(primary), "b");
      const user = uniqueName();
      const accounts = `${user}@'%', ${user}@localhost`;
      for (const { pool } of [primary, replica]) {
        await pool.query(`CREATE USER ${accounts}`);
        await pool.query(`GRANT SELECT ON ${database}.* TO ${accounts}`);
      }
      await replica.pool.query("SET GLOBAL read_only = 1");
      const asReader = ({ port }: typeof primary) => on({ pool: poolForTest({ port, user }) });
      for (const engine of [on(replica), asReader(replica)]) {
        await expectRefused(engine, "read-only, so it may be a replica");
        expect(await newer(engine).query({})).toMatchObject({ documents: [{ id: "a" }] });
      }
      await expectVerdict(asReader(primary), 2, 1);
    });

    it.each(["", "IO_THREAD", "SQL_THREAD"])(
      "is refused when writable, after STOP REPLICA %s",
      async (thread) => {
        await replica.pool.query(`STOP REPLICA ${thread}`);
        await putOld(on(primary), "b");
        const client = await connectionForTest({ port: replica.port });
        await client.query("SET sql_select_limit = 0");
        for (const engine of [on(replica), mySqlEngine({ client, database })])
          await expectRefused(engine, "is not replicating");
      },
    );

    it("is refused while it is behind, and passes as one of two primaries would once it has caught up", async () => {
      const blocker = await connectionForTest({ port: replica.port, database });
      await blocker.query("BEGIN");
      await blocker.query("SELECT 1 FROM stopover_documents FOR UPDATE");
      await putOld(on(primary), "a");
      const [, end] = await endOfLog();
      const status = async () =>
        (await replica.pool.query<mysql.RowDataPacket[]>("SHOW REPLICA STATUS"))[0][0]!;
      await expect.poll(async () => Object.values(await status())).toContain(end);
      await expectRefused(on(replica), "is behind its source");
      await blocker.query("ROLLBACK");
      await catchUp();
      await expectVerdict(on(replica), 1, 1);
    });

    it("passes once it has been promoted", async () => {
      await replica.pool.query("STOP REPLICA");
      await replica.pool.query("RESET REPLICA ALL");
      await putOld(on(replica), "b");
      expect(await newer(on(replica)).migrateAll()).toMatchObject({ migrated: 1 });
      await expectVerdict(on(replica), 2, 0);
    });
  });
}
