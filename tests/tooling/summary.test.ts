import { readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, it } from "vitest";
import { projectWith } from "./project.js";

const PASSING = { "tests/passing.test.ts": 'import { it } from "vitest"; it("passes", () => {});' };
const NEEDS_REDIS = {
  "tests/cache.test.ts": `import { describeWithService } from "./support/services.js";
    describeWithService("redis", "the cache", () => { throw new Error("collected"); });`,
};

async function runVitest(files: Record<string, string>, env = {}) {
  const { folder, node } = projectWith({ ...PASSING, ...files });
  const counts = join(folder, "counts");
  const { exitCode, all } = await node(
    ["node_modules/vitest/vitest.mjs", "run", "--reporter=./scripts/summary-reporter.mjs"],
    { STOPOVER_COUNTS_FILE: counts, ...env },
  );
  return { exitCode, output: all, counts: readFileSync(counts, "utf8").trim() };
}

it("lists a suite without its server by name, with the remedy", async () => {
  const result = await runVitest(NEEDS_REDIS);
  expect(result).toMatchObject({ exitCode: 0, counts: "1 0" });
  expect(result.output).toMatch(/the cache > needs redis.*npm run services:up:redis/);
});

it.each([
  ["a missing server", NEEDS_REDIS],
  ["a skipped test", { "tests/a.test.ts": 'import { it } from "vitest"; it.skip("later", () => {});' }],
  ["a file that does not load", { "tests/a.test.ts": 'import "./absent.js";' }],
  [
    "a wrong type",
    { "tests/a.test-d.ts": 'import { it } from "vitest"; it("types", () => { const n: number = ""; });' },
  ],
])("counts %s as a failure in CI", async (_case, files) => {
  expect(await runVitest(files, { CI: "true" })).toMatchObject({ exitCode: 1, counts: "1 1" });
});
