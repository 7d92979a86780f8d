import { randomBytes } from "node:crypto";
import { expect, it } from "vitest";
import { LONG, watch } from "../support/cli.js";
import { describeWithService } from "../support/services.js";
import { sharedTemporalAddress } from "../support/temporal.js";
import { createFileProject, journalled, outcome, SEED, storeConfig } from "./file-project.js";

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
