import { readdirSync, readFileSync } from "node:fs";
import { delimiter, join } from "node:path";
import { describe, expect, it } from "vitest";
import { CHECKOUT, createProject, runNode, writeScript, type Project } from "../support/cli.js";
import { probe } from "./probe.js";

const ADA = { firstName: "Ada", lastName: "Lovelace", email: "ada@example.com" };

describe("the example", () => {
  it.each([
    ["none", "migrate.config.ts"],
    ["commonjs", "migrate.config.ts"],
    ["module", "migrate.config.ts"],
    ["commonjs", "migrate.config.mts"],
    ["commonjs", "migrate.config.js"],
    ["module", "migrate.config.js"],
    ["commonjs", "db/my config.mjs"],
    ["module", "migrate.config.cjs"],
  ] as const)("runs as it is in a project of type %s, as %s", async (type, file) => {
    const project = createProject({ type });
    expect(await project.run(["init", "-c", file])).toMatchObject({ exitCode: 0, stderr: "" });
    const result = await probe(project.directory, ["users", "--json", "-c", file]);
    expect(result.stderr).toBe("");
    expect(JSON.parse(result.stdout)).toMatchObject({ before: { total: 3, outdated: 3 }, ada: ADA });
  });

  it("is in WAL mode, and is seeded only once", async () => {
    const project = createProject();
    expect((await project.run(["init"])).stdout).toMatch(
      /Wrote migrate\.config\.ts[^]*npx stopover backfill\n/,
    );
    await probe(project.directory, ["users"]);
    // The header's write version, which is 2 in WAL mode.
    expect(readFileSync(project.path("example.sqlite"))[18]).toBe(2);
    const { stdout } = await probe(project.directory, ["users", "--json"]);
    expect(JSON.parse(stdout)).toMatchObject({ before: { total: 3, outdated: 0 } });
  });

  it("passes a strict type check", async () => {
    const project = createProject({
      packages: ["zod", "better-sqlite3", "@types/node", "@types/better-sqlite3"],
    });
    await project.run(["init"]);
    const flags = "--noEmit --strict --skipLibCheck --module nodenext migrate.config.ts".split(" ");
    const tsc = runNode(join(CHECKOUT, "node_modules/typescript/bin/tsc"), flags, { cwd: project.directory });
    expect(await tsc).toMatchObject({ stdout: "", exitCode: 0 });
  });
});

describe("what is in the way", () => {
  it.each(["migrate.config.ts", "migrate.config.js", "example-models.ts", "example.sqlite"])(
    "%s is kept, and nothing is written",
    async (name) => {
      const project = createProject({ files: { [name]: "mine" } });
      const before = readdirSync(project.directory);
      const result = await project.run(["init"]);
      expect(result.exitCode).toBe(2);
      expect(result.stderr).toContain(name);
      expect(readdirSync(project.directory)).toEqual(before);
      expect(readFileSync(project.path(name), "utf8")).toBe("mine");
    },
  );

  it.each(["config.json", "example-models.ts", "package.json/config.ts"])(
    "-c %s is refused",
    async (name) => {
      const project = createProject();
      expect((await project.run(["init", "-c", name])).exitCode).toBe(2);
      expect(readdirSync(project.directory)).toEqual(["node_modules", "package.json"]);
    },
  );
});

describe("missing packages", () => {
  const sqlite = parseInt(process.versions.node) < 22 ? "better-sqlite3@12" : "better-sqlite3";

  function withManager(project: Project, name: string, exitCode = 0) {
    writeScript(project.path("bin", name), `echo "${name} ran with $*"; exit ${exitCode}`);
    return { PATH: project.path("bin") + delimiter + process.env.PATH, npm_config_user_agent: undefined };
  }

  it.each([
    ["npm", "install", { "package-lock.json": "{}" }],
    ["pnpm", "add", { "pnpm-lock.yaml": "" }],
    ["yarn", "add", { "package.json": '{ "packageManager": "yarn@4.0.0" }' }],
  ])("are installed with %s", async (manager, verb, files) => {
    const project = createProject({ packages: [], files });
    const result = await project.run(["init", "--json"], withManager(project, manager));
    expect(result.stderr.split("\n")).toEqual([
      `Installing what the example needs, which can take a few minutes: ${manager} ${verb} ${sqlite} zod`,
      `${manager} ran with ${verb} ${sqlite} zod`,
    ]);
    expect(JSON.parse(result.stdout)).toMatchObject({ installed: [sqlite, "zod"] });
  });

  it("are left to the user with --no-install", async () => {
    const project = createProject({ packages: ["zod"], files: { "package-lock.json": "{}" } });
    const result = await project.run(["init", "--no-install"], withManager(project, "npm"));
    expect(result).toMatchObject({ exitCode: 0, stderr: "" });
    expect(result.stdout).toContain(`Next:\n  npm install ${sqlite}\n`);
  });

  it("fail the command if they can't be installed", async () => {
    const project = createProject({ packages: ["zod"], files: { "package-lock.json": "{}" } });
    const result = await project.run(["init"], withManager(project, "npm", 1));
    expect(result.exitCode).toBe(1);
    expect(result.stderr).toContain(`\`npm install ${sqlite}\` failed`);
  });
});
