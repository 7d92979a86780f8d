import { fileURLToPath } from "node:url";
import { expect, it } from "vitest";
import { CHECKOUT, runProgram } from "../support/cli.js";

const FIXTURE = fileURLToPath(new URL("fixtures/oversized.ts", import.meta.url));

it("refuses input far past each limit in a heap that is smaller than the input", async () => {
  const args = ["--max-old-space-size=64", "--import", "tsx", FIXTURE];
  const { exitCode, stdout, stderr } = await runProgram(process.execPath, args, { cwd: CHECKOUT });
  expect(exitCode, stderr).toBe(0);
  const lines = stdout.split("\n");
  expect(lines).toHaveLength(20);
  for (const line of lines)
    expect(line).toMatch(line.startsWith("cursor") ? /: INVALID_ARGUMENT$/ : /: LIMIT_EXCEEDED$/);
});
