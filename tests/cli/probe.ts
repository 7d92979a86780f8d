import { fileURLToPath } from "node:url";
import { runNode } from "../support/cli.js";

export const PROBE = fileURLToPath(new URL("fixtures/probe.mjs", import.meta.url));

/** Runs the CLI's shell with the test commands of fixtures/probe.mjs. */
export function probe(cwd: string, args: string[], env?: Record<string, string>) {
  return runNode(PROBE, args, { cwd, env });
}
