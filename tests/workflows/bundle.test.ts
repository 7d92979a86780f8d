import { readdirSync, readFileSync, statSync, truncateSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { afterEach, expect, it, vi } from "vitest";
import { workflowBundle } from "../../worker/workflow-bundle.js";
import { temporaryFolder } from "../support/cli.js";
import { installRuntime } from "../support/temporal.js";

afterEach(() => void vi.unstubAllEnvs());

it("bundles the workflows once, and again if the cached bundle is damaged or cannot be kept", async () => {
  installRuntime();
  const home = temporaryFolder();
  vi.stubEnv("XDG_CACHE_HOME", home);
  const { code } = await workflowBundle();
  expect(code).toContain("migrationWorkflow");
  const files = readdirSync(join(home, "stopover")).map((name) => join(home, "stopover", name));
  expect(files).toHaveLength(1);
  const file = files[0]!;
  const { ino } = statSync(file);
  expect((await workflowBundle()).code === code).toBe(true);
  expect(statSync(file).ino).toBe(ino);

  truncateSync(file, 1000);
  expect((await workflowBundle()).code === code).toBe(true);
  expect(readFileSync(file, "utf8").endsWith(code)).toBe(true);

  writeFileSync(join(home, "file"), "");
  vi.stubEnv("XDG_CACHE_HOME", join(home, "file"));
  expect((await workflowBundle()).code === code).toBe(true);
});
