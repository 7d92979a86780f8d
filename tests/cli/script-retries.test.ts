import { expect, it } from "vitest";
import { createPostgresDatabase } from "../migrate/databases.js";
import { LONG, watch } from "../support/cli.js";
import { describeWithService } from "../support/services.js";
import { createFileProject, postgresConfig } from "./file-project.js";

// In a process of its own, since the test runner loads modules otherwise than Node does.

const USES_UP = `async ({ client }) => {
  for (const rows of [data, helped])
    while (rows.length > 0) await client.query("INSERT INTO seeded VALUES ($1)", [rows.shift()]);
  await client.query("ALTER TABLE t ADD b int");
}`;
const importing = (attributes: string, helper: string) => `import data from "../data.json" ${attributes};
  import { helped } from "./${helper}"; export const lockTimeoutMs = 50, up = ${USES_UP}`;

describeWithService("postgres", "a script that is tried again after a lock timeout", () => {
  it.each([
    [
      "1.cjs",
      `const data = require("../data.json"), { helped } = require("./_rows.cjs"); module.exports = { lockTimeoutMs: 50, up: ${USES_UP} }`,
    ],
    ["1.ts", importing("", "_rows.cjs")],
    ["1.mts", importing("", "_lib/rows.mjs")],
    ["1.mjs", importing('with { type: "json" }', "_rows.cjs")],
  ])("finds its data whole: %s", LONG, async (name, content) => {
    const { address, direct, hold, column } = await createPostgresDatabase();
    await direct.query("CREATE TABLE t (a int); CREATE TABLE seeded (a int)");
    const { run } = createFileProject({
      type: "commonjs",
      files: {
        "migrate.config.ts": postgresConfig(address),
        "data.json": "[1, 2]",
        "migrations/_rows.cjs": "exports.helped = [3];",
        "migrations/_lib/rows.mts": "export const helped = [3];",
        [`migrations/${name}`]: content,
      },
    });
    const blocker = await hold("SELECT FROM t");
    const up = watch(run(["up"]));
    await up.prints(/Trying again[^]*Trying again/);
    await blocker.end();
    expect(await up.child).toMatchObject({ exitCode: 0 });
    expect(await column("SELECT a FROM seeded ORDER BY a")).toEqual([1, 2, 3]);
  });
});
