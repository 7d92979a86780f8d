import { expect, it } from "vitest";
import { CONNECTION } from "../engines/postgres/place.js";
import { createProject } from "../support/cli.js";
import { describeWithService } from "../support/services.js";

const ADVICE =
  "a reference to a variable, and references are not expanded. Write the value in full, or set it in the environment. If the $ is meant as it is, put the value in single quotes.";
const FAILING = 'throw new Error("no good");';

const config = (engine: string, more = "") => `import pg from "pg";
import { createStore, model } from "stopover";
import { memoryEngine } from "stopover/engines/memory";
import { postgresEngine } from "stopover/engines/postgres";
import { PostgresStrategy } from "stopover/migrate";
import { z } from "zod";
const client = new pg.Pool({ connectionString: process.env.APP_URL });
export default { store: createStore(${engine}, [model("user").schema(1, z.object({})).build()]), ${more} };`;

function projectWith(env: string, source: string) {
  return createProject({ files: { ".env": env, "migrate.config.mjs": source } });
}

it("points at every line with a reference when the config fails, and shows no value", async () => {
  const lines = [
    'TEXT="two\nlines"',
    "BRACED=a/${UNSET_NAME}",
    "# a comment",
    'DEFAULTED="${UNSET_NAME:-hunter2}"',
    "export FROM_FILE=hunter2$LATER",
    "FROM_OUTSIDE=$OUTER/x",
    "LATER=1",
  ];
  const project = projectWith(lines.join("\r\n"), FAILING);
  const { exitCode, stdout, stderr } = await project.run(["status", "--json"], { OUTER: "1" });
  const message =
    `Can't load ${project.path("migrate.config.mjs")}: no good\n${project.path(".env")}, ` +
    `line 3: BRACED, line 5: DEFAULTED, line 6: FROM_FILE, line 7: FROM_OUTSIDE each hold ${ADVICE}`;
  expect({ exitCode, stderr }).toEqual({ exitCode: 2, stderr: `Error: ${message}` });
  expect(JSON.parse(stdout)).toEqual({ error: { code: "INVALID_CONFIG", message } });
});

it("adds nothing for a dollar sign that is no reference, or a value that is not in use", async () => {
  const lines = [
    "PASSWORD=pa$sword$$1${}$toString",
    "SINGLE='${OTHER}'",
    "ESCAPED=\\${OTHER}",
    "COMMENTED=a # ${OTHER}",
    "OVERRIDDEN=${OTHER}",
    "TWICE=${OTHER}",
    "TWICE=b",
    "EXPANDED=${OTHER}",
  ];
  const project = projectWith(lines.join("\n"), `process.env.EXPANDED = "by the config"; ${FAILING}`);
  const { stderr } = await project.run(["status"], { OVERRIDDEN: "${OTHER}" });
  expect(stderr).toBe(`Error: Can't load ${project.path("migrate.config.mjs")}: no good`);
});

it("keeps the text as it is, and says nothing when the command succeeds", async () => {
  const source = `${config("memoryEngine()")} console.error(process.env.LABEL);`;
  const { exitCode, stdout, stderr } = await projectWith("A=1\nLABEL=${A}-$A", source).run(["status"]);
  expect({ exitCode, stderr }).toEqual({ exitCode: 0, stderr: "${A}-$A" });
  expect(stdout).not.toContain(".env");
});

describeWithService("postgres", "a database whose name is a reference", () => {
  const ENV = `DB=postgres\nAPP_URL=postgres://postgres:hunter2@${CONNECTION.host}:${CONNECTION.port}/\${DB}`;
  const hintOf = (file: string) => `${file}, line 2: APP_URL holds ${ADVICE}`;

  it.each(["status", "verify"])("ends the error of %s with the line", async (command) => {
    const project = projectWith(ENV, config("postgresEngine({ client })"));
    const { exitCode, stderr } = await project.run([command]);
    expect(exitCode).toBe(1);
    expect(stderr.split("\n").at(-1)).toBe(hintOf(project.path(".env")));
    expect(stderr).not.toContain("hunter2");
  });

  it("is pointed at once by a status that goes on without the ledger", async () => {
    const project = projectWith(ENV, config("memoryEngine()", "strategy: new PostgresStrategy({ client })"));
    const hint = hintOf(project.path(".env"));
    const { exitCode, stdout } = await project.run(["status"]);
    expect(exitCode).toBe(0);
    expect(stdout.split("\n").filter((line) => line.includes(".env"))).toEqual([hint]);
    const { filesError } = JSON.parse((await project.run(["status", "--json"])).stdout) as {
      filesError: string;
    };
    expect(filesError.split("\n").at(-1)).toBe(hint);
  });
});
