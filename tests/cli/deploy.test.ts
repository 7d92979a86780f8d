import { randomBytes } from "node:crypto";
import { expect, it } from "vitest";
import { createPostgresDatabase } from "../migrate/databases.js";
import { LONG, until, watch } from "../support/cli.js";
import { describeWithService } from "../support/services.js";
import { sharedTemporalAddress } from "../support/temporal.js";
import { createFileProject, journalled, outcome, postgresConfig, SEED, storeConfig } from "./file-project.js";

const REQUIRES = "export const requires = { order: 2 };";

describeWithService("temporal", "stopover deploy", () => {
  it("goes on after it is killed with its embedded server, and applies no file twice", LONG, async () => {
    const { run, hold, journal } = createFileProject({
      files: {
        "migrate.config.ts": storeConfig(),
        "migrations/1.ts": SEED,
        "migrations/2.ts": journalled("2", REQUIRES),
        "migrations/3.ts": journalled("3"),
        "migrations/4.ts": 'export function up() {\n  throw new Error("private words");\n}',
      },
    });
    const env = { TTL: "1000" };
    const held = hold("2");
    const killed = watch(run(["deploy"], env));
    await held.reached();
    await killed.prints("  seeding");
    await killed.stop("SIGKILL");
    held.release();

    expect(await run(["deploy"], env)).toMatchObject(outcome(1, "stderr", /Joined[^]*2 was interrupted/));
    await run(["resolve", "2", "--applied"]);
    expect(await run(["deploy"], env)).toMatchObject(
      outcome(1, "stderr", /4\.ts failed in up at line 2: private words/),
    );
    expect(journal()).toEqual(["up 2", "up 3"]);
  });

  it("outlives its worker and its command, and runs an idempotent file again unaided", LONG, async () => {
    const project = createFileProject({
      files: {
        "migrate.config.ts": storeConfig(`deploy-${randomBytes(6).toString("hex")}`),
        "migrations/1.ts": SEED,
        "migrations/2.ts": journalled("2", "export const idempotent = true;"),
        "migrations/3.ts": journalled("3", REQUIRES),
      },
    });
    const run = (...args: string[]) =>
      project.run(args, { TEMPORAL_ADDRESS: sharedTemporalAddress(), TTL: "1000" });
    const [second, third] = [project.hold("2"), project.hold("3")];
    const [worker, command] = [watch(run("worker")), watch(run("deploy"))];
    await second.reached();
    await Promise.all([worker.stop("SIGKILL"), command.stop("SIGKILL")]);
    second.release();

    const again = watch(run("deploy", "--worker", "--json"));
    await third.reached();
    await again.prints("File 3 of 3");
    await expect
      .poll(async () => (await run("status")).stdout, { timeout: 120_000 })
      .toMatch(/Deploy stopover:deploy-\w+:deploy: running\n {2}File 3 of 3: 3\n/);
    third.release();
    const { exitCode, stdout } = await again.child;
    expect({ exitCode, ...(JSON.parse(stdout) as object) }).toMatchObject({
      exitCode: 0,
      status: "completed",
      applied: ["1", "2", "3"],
      backfills: [{ model: "order", migrated: 1 }, { model: null }],
    });
    expect(project.journal()).toEqual(["up 2", "up 2", "up 3"]);
  });
});

describeWithService(["temporal", "postgres"], "a deploy of Flyway's folder", () => {
  it("runs each callback in its place, and ends a wait for a lock when it is cancelled", LONG, async () => {
    const { address, direct, column, hold, waiting } = await createPostgresDatabase();
    await direct.query("CREATE TABLE log (id serial, note text); CREATE TABLE t (a int)");
    const names = ["beforeMigrate", "V1__a", "V1.1__b", "R__c", "afterMigrateApplied", "afterMigrate"];
    const files = [...names, "U1__a"].map((name) => [
      `migrations/${name}.sql`,
      `INSERT INTO log (note) VALUES ('${name}')`,
    ]);
    const project = createFileProject({
      files: {
        "migrate.config.ts": postgresConfig(address, `deploy-${randomBytes(6).toString("hex")}`),
        ...(Object.fromEntries(files) as object),
      },
    });
    const run = (...args: string[]) => project.run(args, { TEMPORAL_ADDRESS: sharedTemporalAddress() });
    expect(await run("deploy", "--worker")).toMatchObject({ exitCode: 0 });
    expect(await column("SELECT note FROM log ORDER BY id")).toEqual(names);

    project.write({ "migrations/V2__d.sql": "-- lock-timeout: 10min\nALTER TABLE t ADD b int" });
    await hold("SELECT FROM t");
    const worker = watch(run("worker"));
    await run("deploy", "--detach");
    await until(async () => (await waiting()).length > 0);
    await run("deploy", "--cancel");
    await until(async () => (await waiting()).length === 0);
    await worker.stop("SIGTERM");
    expect(await column("SELECT state FROM stopover_migration_files WHERE name = 'V2__d'")).toEqual([
      "pending",
    ]);
  });
});
