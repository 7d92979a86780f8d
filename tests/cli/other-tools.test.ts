import { expect, it } from "vitest";
import { SERVERS } from "../engines/mysql/place.js";
import { createMySql, createPostgresDatabase } from "../migrate/databases.js";
import { LONG, until, watch } from "../support/cli.js";
import { describeWithService } from "../support/services.js";
import { createFileProject, outcome, postgresConfig } from "./file-project.js";

describeWithService("postgres", "another tool's project", () => {
  it("is taken over, with a word on all that does not match", LONG, async () => {
    const { address, direct } = await createPostgresDatabase();
    await direct.query(
      "CREATE TABLE t (a int); CREATE TABLE schema_migrations (version bigint, dirty boolean); INSERT INTO schema_migrations VALUES (2, true)",
    );
    const { run } = createFileProject({
      files: {
        "migrate.config.ts": postgresConfig(address),
        "migrations/1_a.up.sql": "nope",
        "migrations/2_b.up.sql": "nope",
        "migrations/3_c.up.sql": "CREATE INDEX ON t (a);",
        "migrations/4_d.pgsql": "",
      },
    });
    const [up, neither, other] = await Promise.all([
      run(["up"]),
      run(["baseline"]),
      run(["baseline", "--from", "dbmate"]),
    ]);
    expect(up).toMatchObject(
      outcome(1, "stderr", /already lists 1_a\.up, 2_b\.up.*`stopover baseline --from golang-migrate`/),
    );
    expect(neither).toMatchObject(outcome(2, "stderr", /either a migration's name or --from/));
    expect(other).toMatchObject(outcome(2, "stderr", /pass --from golang-migrate/));
    expect(await run(["baseline", "--from", "golang-migrate", "--dry-run"])).toMatchObject(
      outcome(
        1,
        "stdout",
        /^Would record as applied.*\n {2}1_a\.up\n[^]*pending.*\n {2}3_c\.up\n[^]*dirty.*\n {2}2_b\.up\n[^]*Not run: 4_d\.pgsql/,
      ),
    );
    expect(JSON.parse((await run(["baseline", "--from", "golang-migrate", "--json"])).stdout)).toMatchObject({
      recorded: ["1_a.up"],
      failed: ["2_b.up"],
      dryRun: false,
    });
    expect(await run(["up"])).toMatchObject(
      outcome(1, "stderr", /2_b\.up was interrupted: golang-migrate has it as failed/),
    );

    await run(["resolve", "2", "--applied"]);
    const [dry, status, created] = await Promise.all([
      run(["up", "3", "--dry-run", "--json"]),
      run(["status"]),
      run(["new", "add e"]),
    ]);
    expect(JSON.parse(dry.stdout)).toMatchObject({
      applied: ["3_c.up"],
      warnings: [expect.stringContaining("4_d.pgsql"), expect.stringMatching(/^3_c\.up\.sql, line 1: /)],
    });
    expect(status).toMatchObject(outcome(0, "stdout", /Warning: Not run: 4_d\.pgsql/));
    expect(created).toMatchObject(
      outcome(0, "stdout", /^Wrote migrations.4_add-e\.up\.sql\nand migrations.4_add-e\.down\.sql/),
    );
  });

  it.each([
    ["SIGINT", "-- lock-timeout: 10min\nALTER TABLE t ADD b int"],
    ["SIGKILL", "-- lock-timeout: 10min\nALTER TABLE t ADD b int"],
    ["SIGKILL", "-- transaction: false\nCREATE INDEX CONCURRENTLY ON t (a)"],
  ] as const)("leaves no statement waiting after %s", LONG, async (signal, content) => {
    const { address, direct, hold, waiting } = await createPostgresDatabase();
    await direct.query("CREATE TABLE t (a int)");
    await hold("UPDATE t SET a = 1");
    const { run } = createFileProject({
      files: { "migrate.config.ts": postgresConfig(address), "migrations/1.sql": content },
    });
    const up = watch(run(["up"]));
    await until(async () => (await waiting()).length > 0);
    await up.stop(signal);
    await until(async () => (await waiting()).length === 0);
    expect(up.output().includes("rolled back")).toBe(signal === "SIGINT");
  });
});

for (const { service, title, address: server } of SERVERS) {
  describeWithService(service, `a process that is killed on ${title}`, () => {
    it("leaves no statement waiting", LONG, async () => {
      const { address, run: send, hold, waiting, column } = createMySql(server);
      await send("CREATE TABLE t (a int)");
      await hold("SELECT * FROM t");
      // MariaDB notices that a client is gone. MySQL ends the wait only at its timeout.
      const lockTimeoutMs = service === "mariadb" ? 0 : 2000;
      const config = `import mysql from "mysql2/promise";\nimport { MySqlStrategy } from "stopover/migrate";
        export default { strategy: new MySqlStrategy({ client: mysql.createPool(${JSON.stringify(address)}), lockTimeoutMs: ${lockTimeoutMs} }) };`;
      const { run } = createFileProject({
        packages: ["mysql2"],
        files: { "migrate.config.ts": config, "migrations/1.sql": "ALTER TABLE t ADD b int" },
      });
      const up = watch(run(["up"]));
      await until(async () => (await waiting()).length > 0);
      await up.stop("SIGKILL");
      await until(async () => (await waiting()).length === 0);
      expect(await column("SHOW COLUMNS FROM t LIKE 'b'")).toEqual([]);
    });
  });
}
