import { mkdirSync, mkdtempSync, readFileSync, writeFileSync } from "node:fs";
import { delimiter, dirname, join } from "node:path";
import pg from "pg";
import { expect, onTestFinished } from "vitest";
import { CONNECTION, uniqueName } from "../engines/postgres/place.js";
import { runProgram } from "../support/cli.js";

// An enum, an import without its extension and a path alias: Node's own type stripping takes none of them.
const FILES = {
  "tsconfig.json": JSON.stringify({ compilerOptions: { paths: { "@/*": ["./lib/*"] } } }),
  "lib/units.ts": "export enum Unit { Cents = 100 }",
  "lib/cents.ts": `import { Unit } from "./units";
    export const toCents = (total: number): number => total * Unit.Cents;`,
  "migrations/20260301120000_seed.ts": `import type { MigrationContext } from "stopover/migrate";
    import { toCents } from "@/cents";
    export const requires = { order: 3 };
    export async function up({ log }: MigrationContext) {
      log(\`Node \${process.versions.node} has \${await Promise.resolve(toCents(1))} cents\`);
    }`,
};

/** A whole database, because the config that `init` writes keeps Stopover's tables in the default schema. */
async function createDatabase() {
  const database = uniqueName();
  const admin = new pg.Pool(CONNECTION);
  await admin.query(`CREATE DATABASE ${database}`);
  // The drop may end a connection that is still closing.
  const pool = new pg.Pool({ ...CONNECTION, database }).on("error", () => undefined);
  onTestFinished(async () => {
    await pool.end();
    await admin.query(`DROP DATABASE ${database} WITH (FORCE)`);
    await admin.end();
  });
  return { pool, url: `postgres://${CONNECTION.user}@${CONNECTION.host}:${CONNECTION.port}/${database}` };
}

/**
 * In a new folder of a project that has the tarball, adopts a Postgres table with `init`, migrates it with `backfill`
 * and then `deploy` through Temporal, and passes the gate. Resolves to the version of the Node that did so.
 */
export async function doMainJob(project: string, type: "module" | "commonjs", node = process.execPath) {
  const { pool, url } = await createDatabase();
  await pool.query(`CREATE TABLE orders (id int PRIMARY KEY, data jsonb);
    INSERT INTO orders SELECT n, jsonb_build_object('total', n) FROM generate_series(1, 3) n`);
  const stored = async () =>
    (await pool.query<{ data: object }>("SELECT data FROM orders ORDER BY id")).rows.map(({ data }) => data);

  const cwd = mkdtempSync(join(project, `${type}-`));
  const write = (name: string, content: string) => {
    mkdirSync(dirname(join(cwd, name)), { recursive: true });
    writeFileSync(join(cwd, name), content);
  };
  const env = {
    PATH: `${dirname(node)}${delimiter}${process.env.PATH}`,
    // So that this Node bundles the workflows itself.
    XDG_CACHE_HOME: join(cwd, "cache"),
    DATABASE_URL: url,
  };
  const run = async (command: string, exitCode = 0) => {
    const result = await runProgram(join(project, "node_modules/.bin/stopover"), command.split(" "), {
      cwd,
      env,
    });
    expect(result.exitCode, `${command}: ${result.stdout}\n${result.stderr}`).toBe(exitCode);
    // Node's own, of experimental or deprecated features, and Stopover's, of versions.
    expect(result.stderr, `${command}: ${result.stderr}`).not.toMatch(/^\(node:\d+\)/m);
    return result;
  };

  write("package.json", JSON.stringify({ type }));
  const init = await run(
    "init --from postgres --table orders --column data --model order --no-install --json",
  );
  const { files, versionField } = JSON.parse(init.stdout) as { files: string[]; versionField: string };
  const models = files.find((name) => name.includes("models")) ?? "";
  const addVersion = (version: number, field: string, from: string) => {
    const step = `.schema(${version}, z.object({ ${field}: z.number() }), {
      migrate: (doc) => ({ ${field}: toCents(doc.${from}) }) })`;
    write(models, readFileSync(join(cwd, models), "utf8").replace(".build()", `${step}.build()`));
  };
  for (const [name, content] of Object.entries(FILES)) write(name, content);
  write(models, `import { toCents } from "@/cents";\n${readFileSync(join(cwd, models), "utf8")}`);

  addVersion(2, "cents", "total");
  await run("verify", 3);
  const backfill = await run("backfill --json");
  expect(backfill.stderr).toContain("starting an embedded server");
  expect(JSON.parse(backfill.stdout)).toMatchObject({ status: "completed", migrated: 3, remaining: 0 });
  expect(await stored()).toEqual([100, 200, 300].map((cents) => ({ cents, [versionField]: 2 })));

  addVersion(3, "points", "cents");
  const deploy = await run("deploy");
  expect(await stored()).toEqual([10_000, 20_000, 30_000].map((points) => ({ points, [versionField]: 3 })));
  expect((await run("verify")).stdout).toContain("The gate passes");
  return /Node (\S+) has 100 cents/.exec(deploy.stderr)?.[1];
}
