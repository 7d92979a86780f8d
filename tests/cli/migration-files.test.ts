import { readdirSync, readFileSync } from "node:fs";
import { createServer } from "node:net";
import { join } from "node:path";
import { setTimeout } from "node:timers/promises";
import { expect, it } from "vitest";
import { CHECKOUT, LONG, runNode, watch } from "../support/cli.js";
import { createFileProject, journalled, outcome, SEED, storeConfig } from "./file-project.js";

const CONFIG = "migrate.config.ts";

it("runs a file once for five `up` at once, and names a file whose process was killed", LONG, async () => {
  const { run, write, hold, journal } = createFileProject({
    files: { [CONFIG]: storeConfig(), "migrations/1.ts": journalled("1") },
  });
  const racers = await Promise.all([1, 2, 3, 4, 5].map(() => run(["up"])));
  expect(racers.map(({ exitCode }) => exitCode)).toEqual([0, 0, 0, 0, 0]);
  expect(racers.filter(({ stdout }) => stdout === "Nothing is pending.")).toHaveLength(4);

  write({ "migrations/2.ts": journalled("2"), "migrations/3.ts": journalled("3") });
  const held = hold("2");
  const holder = watch(run(["up"], { TTL: "300" }));
  await held.reached();
  const waiter = watch(run(["up"], { TTL: "3000" }));
  await waiter.prints("Waiting for another process");
  // Longer than the lease, which the holder keeps for as long as it lives.
  await setTimeout(3500);
  expect(waiter.output()).not.toContain("interrupted");
  await holder.stop("SIGKILL");
  expect(await waiter.child).toMatchObject(
    outcome(1, "stderr", /2 was interrupted.*`stopover resolve 2 --applied`/),
  );

  expect(await run(["resolve", "2", "--applied"])).toMatchObject({ exitCode: 0 });
  expect(JSON.parse((await run(["up", "--json"])).stdout)).toEqual({ applied: ["3"], dryRun: false });
  expect(journal()).toEqual(["up 1", "up 2", "up 3"]);
});

it("says by its exit code and message what stands in the way", LONG, async () => {
  const { run, write, journal } = createFileProject({
    files: {
      [CONFIG]: storeConfig(),
      "migrations/001_seed.ts": SEED,
      "migrations/003_c.ts": journalled("c"),
      "migrations/004_d.ts": journalled("d", "export const requires = { order: 2 };"),
    },
  });
  expect(await run(["up"])).toMatchObject(
    outcome(3, "stderr", /seeding[^]*Applied 003_c[^]*`stopover backfill order`/),
  );
  write({ "migrations/002_b.ts": journalled("b") });
  const [refused, unknown, status] = await Promise.all([run(["up"]), run(["down", "nope"]), run(["status"])]);
  expect(refused).toMatchObject(outcome(1, "stderr", /002_b sorts before 003_c/));
  expect(unknown).toMatchObject(outcome(2, "stderr", /Unknown migration "nope".*"003_c"/));
  expect(status).toMatchObject(
    outcome(0, "stdout", /order[^]*003_c +applied[^]*002_b +out of order\n004_d +pending/),
  );

  await run(["up", "b", "--allow-out-of-order"]);
  expect(await run(["rollback"])).toMatchObject(outcome(0, "stdout", /Reverted.*\n {2}002_b$/));
  write({
    "migrations/002_b.ts":
      'type A = 1;\nexport function up() {\n  throw new Error("\\u001b[2Jpostgres://a:secret@b");\n}',
  });
  expect(await run(["up", "--allow-out-of-order"])).toMatchObject(
    outcome(1, "stderr", /002_b\.ts failed in up at line 3: \\u001b\[2Jpostgres:\/\/\*\*\*@b/),
  );
  expect(journal()).toEqual(["up c", "up b", "down b"]);
});

it(
  "serves a custom strategy with no store in a CommonJS project, and loads no Temporal client",
  LONG,
  async () => {
    const config = `import { existsSync, readFileSync, writeFileSync } from "node:fs";
    const read = (): string[] => (existsSync("state") ? JSON.parse(readFileSync("state", "utf8")) : []);
    const save = (names: string[]) => writeFileSync("state", JSON.stringify(names));
    process.on("exit", () => console.error(Object.keys(require.cache).filter((path) => path.includes("@temporalio")).join()));
    export default { migrations_dir: "changes", strategy: {
      createMigrationFile: (_, name) => \`export const up = (): void => console.error("ran \${name}");\\nexport const down = up;\`,
      async up(_, name, path) { (await import(path)).up(); save([...read(), name]); },
      down: () => save(read().slice(0, -1)),
      lock() {}, unlock() {}, isLocked: () => false,
      getLatestMigrationName: () => read().at(-1) ?? null,
    } };`;
    const project = createFileProject({ type: "commonjs", files: { "db/config.ts": config } });
    const run = (...args: string[]) => project.run(["-c", "db/config.ts", ...args]);
    expect(await run("new", "add", "users")).toMatchObject(
      outcome(0, "stdout", /^Wrote db.changes.\d{14}_add-users\.ts$/),
    );
    expect(await run("up")).toMatchObject(
      outcome(0, "stderr", /^Applying \S+\nran add-users\nApplied .* s\n$/),
    );
    const status = await run("status");
    expect(status).toMatchObject(outcome(0, "stdout", /add-users +applied/));
    expect(status.stderr).not.toContain("@temporalio");
    expect(await run("down", "--all")).toMatchObject(outcome(0, "stdout", /^Reverted/));
    expect(readFileSync(project.path("state"), "utf8")).toBe("[]");
  },
);

it("writes typed templates with the database down, where `up` exits with 1", LONG, async () => {
  const server = createServer((socket) => socket.destroy())
    .listen(0, "127.0.0.1")
    .unref();
  await new Promise((resolve) => server.once("listening", resolve));
  const pool = `new pg.Pool({ host: "127.0.0.1", port: ${(server.address() as { port: number }).port} })`;
  const config = storeConfig()
    .replace("StoreStrategy }", "PostgresStrategy }")
    .replace(/new StoreStrategy.*/, `new PostgresStrategy({ client: ${pool} }),`);
  const { run, write, path, directory } = createFileProject({
    packages: ["zod", "better-sqlite3", "pg", "@types/pg", "@types/node", "@types/better-sqlite3"],
    files: { [CONFIG]: `import pg from "pg";\n${config}` },
  });
  const [up] = await Promise.all([run(["up"]), run(["new", "a"]), run(["new", "b.js"])]);
  server.close();
  expect(up).toMatchObject(
    outcome(1, "stderr", /^Error: Can't use the ledger in Postgres.*\nCheck that it is running/),
  );

  const files = readdirSync(path("migrations")).map((name) => `migrations/${name}`);
  expect(files).toHaveLength(2);
  const uses =
    'await client.query("SELECT 1");\n// @ts-expect-error cents is a number\nawait store.order.create("a", { cents: "1" });\nawait store.order.delete("a");\nlog(';
  for (const file of files) write({ [file]: readFileSync(path(file), "utf8").replace("log(", uses) });
  const flags = "--noEmit --strict --skipLibCheck --allowJs --checkJs --module nodenext --types node".split(
    " ",
  );
  const checked = await runNode(join(CHECKOUT, "node_modules/typescript/bin/tsc"), [...flags, ...files], {
    cwd: directory,
  });
  expect(checked).toMatchObject({ stdout: "", exitCode: 0 });
});
