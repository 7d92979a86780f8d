import { execa } from "execa";
import { describe, it } from "vitest";
import { fromCondaForge } from "../../scripts/services/downloads.mjs";
import { findProgram } from "../../scripts/services/programs.mjs";

export const MICROMAMBA = findProgram("micromamba");

/** A `describe` that needs micromamba. Without it, it is skipped with the remedy, or fails when CI=true. */
export function describeWithMicromamba(title: string, body: () => void): void {
  const message =
    "needs micromamba, which is missing. Install it (https://mamba.readthedocs.io) on the PATH.";
  describe(title, () => {
    if (MICROMAMBA) return body();
    it.skipIf(process.env.CI !== "true")(message, () => {
      throw new Error(`"${title}" ${message}`);
    });
  });
}

/** The path of a program from conda-forge, which is downloaded once. */
export async function condaProgram(spec: string, program: string) {
  const context = { announce: console.log, run: (command: string, args: string[]) => execa(command, args) };
  const path = await fromCondaForge(context, spec, program);
  if (!path) throw new Error(`${spec} needs micromamba.`);
  return path;
}
