import { copyFileSync, mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { join, posix } from "node:path";
import { runInNewContext } from "node:vm";
import { build } from "esbuild";
import { beforeAll, describe, expect, it, onTestFinished } from "vitest";
import { z } from "zod";
import { createStore, model } from "../../src/index.js";
import { SUPPORTED_CLIENTS } from "../../src/support/supported-clients.js";
import { CONNECTION, createPostgresPlace } from "../engines/postgres/place.js";
import { CHECKOUT, LONG, runNode, runProgram } from "../support/cli.js";
import { condaProgram, describeWithMicromamba } from "../support/conda.js";
import { describeWithService } from "../support/services.js";
import {
  DATABASE_CLIENTS,
  ENTRIES,
  folderForFile,
  install,
  manifest,
  packAndInstall,
  temporalIn,
} from "./install.js";
import { doMainJob } from "./main-job.js";

const NODE_VERSIONS = ["20.20.2", "22.22.3", "24.16.0"];

const root = folderForFile();
let app: Awaited<ReturnType<typeof packAndInstall>>;
beforeAll(async () => void (app = await packAndInstall(root)), 600_000);

function write(name: string, content: string) {
  writeFileSync(join(app.directory, name), content);
  return name;
}

function copyFixture(name: string) {
  const target = name.replace(/\.txt$/, "");
  copyFileSync(new URL(`fixtures/${name}`, import.meta.url), join(app.directory, target));
  return target;
}

const bin = (name: string, args: string[], cwd = app.directory) =>
  runProgram(join(app.directory, "node_modules/.bin", name), args, { cwd });

describe("the installed tarball", LONG, () => {
  it("holds the compiled code and the docs, and nothing else", () => {
    const allowed =
      /^(package\.json|LICENSE|README\.md|docs\/[\w/-]+\.(md|png|svg)|dist\/dashboard\/assets\/[\w.]+|dist\/(src|cli|dashboard|client|worker|workflows|activities)\/[\w/-]+\.(js|d\.ts))$/;
    expect(app.files.filter((file) => !allowed.test(file))).toEqual([]);
    const needed = [
      ...ENTRIES.flatMap((entry) => [entry.default, entry.types]),
      ...Object.values(manifest.bin),
      "LICENSE",
      ...["index.html", "main.js", "main.css", "icon.svg", "licenses.txt"].map(
        (name) => `dist/dashboard/assets/${name}`,
      ),
    ];
    expect(app.files).toEqual(expect.arrayContaining(needed.map((file) => posix.normalize(file))));
    const contentOf = (file: string) =>
      readFileSync(join(app.directory, "node_modules/stopover", file), "utf8");
    expect(app.files.filter((file) => contentOf(file).includes(join(CHECKOUT, "dist")))).toEqual([]);
  });

  it("brings no database client along", () => {
    expect(app.linked).toEqual(DATABASE_CLIENTS.filter((name) => name !== "pg"));
  });

  it("brings one copy of Temporal's SDK", () => {
    expect(temporalIn(app.directory)).toEqual({ versions: [expect.any(String)], commonCopies: 1 });
  });

  it.each(["module", "commonjs"])("runs `init`, `backfill` and the alias `migrate` (%s)", async (type) => {
    const cwd = join(app.directory, type);
    mkdirSync(cwd);
    write(`${type}/package.json`, JSON.stringify({ type }));
    expect(await bin("stopover", ["init"], cwd)).toMatchObject({ exitCode: 0, stderr: "" });
    const backfill = await bin("stopover", ["backfill"], cwd);
    expect(backfill.stdout, backfill.stderr).toContain("The run migrated 3 documents.");
    expect(backfill.exitCode).toBe(0);
    const verify = await bin("migrate", ["verify"], cwd);
    expect(verify.stdout).toMatch(/v2: 3\n\nThe gate passes/);
  });

  it.each([
    ["import", "entries.mjs", "await import"],
    ["require", "entries.cjs", "require"],
  ])("lets you %s every entry point", async (_, file, load) => {
    const counts = ENTRIES.map(
      ({ specifier }) => `"${specifier}": Object.keys(${load}("${specifier}")).length > 0`,
    );
    const script = write(file, `console.log(JSON.stringify({ ${counts.join()} }));`);
    const { stdout, stderr } = await runNode(script, [], { cwd: app.directory });
    expect(stderr).toBe("");
    expect(JSON.parse(stdout)).toEqual(Object.fromEntries(ENTRIES.map(({ specifier }) => [specifier, true])));
    expect(ENTRIES.length).toBeGreaterThanOrEqual(10);
  });

  it("loads Temporal and database clients only where they are needed", async () => {
    const script = copyFixture("record-modules.mjs");
    const heavyPackagesOf = async (specifier: string) => {
      const { stdout, stderr } = await runNode(script, [specifier], { cwd: app.directory });
      expect(stderr).toBe("");
      const names = [...stdout.replaceAll("\\", "/").matchAll(/node_modules\/((?:@[^/]+\/)?[^/]+)/g)].map(
        ([, name = ""]) => name,
      );
      expect(names).toContain(specifier.split("/")[0]);
      return [...new Set(names)].filter(
        (name) => name.startsWith("@temporalio/") || DATABASE_CLIENTS.includes(name),
      );
    };
    const [library, client, worker, control] = await Promise.all([
      heavyPackagesOf("stopover"),
      heavyPackagesOf("stopover/client"),
      heavyPackagesOf("stopover/worker"),
      heavyPackagesOf("pg"),
    ]);
    expect(library).toEqual([]);
    expect(client).toContain("@temporalio/client");
    expect(client.filter((name) => !/^@temporalio\/(client|common|proto)$/.test(name))).toEqual([]);
    // It checks the SDK's versions first, since a mix of them can throw on loading.
    expect(worker).toEqual([]);
    expect(control).toEqual(["pg"]);
  });

  it("bundles for a browser, and runs without Node's globals", async () => {
    const { outputFiles, warnings } = await build({
      stdin: { contents: `export * from "stopover";`, resolveDir: app.directory },
      bundle: true,
      platform: "browser",
      globalName: "stopover",
      write: false,
    });
    expect(warnings).toEqual([]);
    const browser = { TextEncoder, TextDecoder, crypto, atob, btoa, z };
    const code = `${outputFiles[0]?.text}; stopover.model("user").schema(1, z.object({})).build().name`;
    expect(runInNewContext(code, browser)).toBe("user");
  });

  it("has types that a strict consumer accepts, from ES modules and CommonJS", async () => {
    const imports = ENTRIES.map(({ specifier }, at) => `export * as entry${at} from "${specifier}";`).join(
      "\n",
    );
    const files = [copyFixture("consumer.mts.txt"), write("types.mts", imports), write("types.cts", imports)];
    const compilerOptions = {
      strict: true,
      noUncheckedIndexedAccess: true,
      skipLibCheck: false,
      module: "nodenext",
      target: "es2022",
      types: ["node"],
      // A library that exports its store must be able to name every inferred type.
      declaration: true,
      noEmit: true,
    };
    const config = write("tsconfig.consumer.json", JSON.stringify({ compilerOptions, files }));
    const tsc = join(CHECKOUT, "node_modules/typescript/bin/tsc");
    expect(await runNode(tsc, ["-p", config], { cwd: app.directory })).toMatchObject({
      stdout: "",
      exitCode: 0,
    });
  });
});

describeWithService("postgres", "an installed project whose models import pg", () => {
  it("bundles the workflows and finishes a backfill", LONG, async () => {
    const place = createPostgresPlace();
    onTestFinished(() => place.destroy());
    const OldTable = model("table")
      .schema(1, z.object({ name: z.string() }))
      .build();
    await createStore(place.engine(), [OldTable]).table.create("a", { name: "order lines" });
    mkdirSync(join(app.directory, "db"));
    write(
      "db/models.ts",
      `import pg from "pg";
       import { model } from "stopover";
       import { z } from "zod";
       export const pool = new pg.Pool(${JSON.stringify(CONNECTION)});
       export const Table = model("table")
         .schema(1, z.object({ name: z.string() }))
         .schema(2, z.object({ quoted: z.string() }), { migrate: ({ name }) => ({ quoted: pg.escapeIdentifier(name) }) })
         .build();`,
    );
    const config = write(
      "db/migrate.config.ts",
      `import { createStore } from "stopover";
       import { postgresEngine } from "stopover/engines/postgres";
       import { pool, Table } from "./models.js";
       export default { store: createStore(postgresEngine({ client: pool, schema: "${place.schema}" }), [Table]) };`,
    );
    const { stdout, stderr } = await bin("stopover", ["backfill", "--json", "-c", config]);
    expect(JSON.parse(stdout), stderr).toMatchObject({ status: "completed", migrated: 1, remaining: 0 });
    expect(await place.engine().get("table", "a")).toMatchObject({ quoted: '"order lines"', __v: 2 });
  });
});

describeWithMicromamba("the installed tarball, on conda-forge's Node", () => {
  const nodeOf = async (version: string) =>
    version === process.versions.node ? process.execPath : condaProgram(`nodejs=${version}`, "node");

  describeWithService(
    ["postgres", "temporal"],
    "adopts a table, backfills it, deploys and passes the gate",
    () => {
      for (const version of NODE_VERSIONS) {
        it.each(["module", "commonjs"] as const)(`${version}, %s`, LONG, async (type) => {
          expect(await doMainJob(app.directory, type, await nodeOf(version))).toBe(version);
        });
      }
    },
  );

  // `init` installs this one from Node 22 on. It comes compiled.
  it("runs the example of `init` with the newest better-sqlite3", LONG, async () => {
    const { newestMajor } = SUPPORTED_CLIENTS["better-sqlite3"];
    const cwd = join(app.directory, "newest-sqlite");
    await install(cwd, `better-sqlite3@${newestMajor}`);
    const node = await nodeOf("24.16.0");
    const run = (...args: string[]) =>
      runProgram(node, [join(app.directory, "node_modules/.bin/stopover"), ...args], { cwd });
    expect(await run("init", "--no-install")).toMatchObject({ exitCode: 0, stderr: "" });
    const backfill = await run("backfill", "--local");
    expect(backfill.stdout, backfill.stderr).toContain("The run migrated 3 documents.");
    expect(await run("verify")).toMatchObject({ exitCode: 0, stderr: "" });
  });
});
