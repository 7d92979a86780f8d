import { spawn } from "node:child_process";
import { existsSync } from "node:fs";
import { createRequire } from "node:module";
import { dirname, join } from "node:path";
import { findUp } from "../../src/migrate/find-up.js";
import { note } from "../output.js";
import { readManifest } from "./scaffold.js";

const LOCKFILES = {
  "pnpm-lock.yaml": "pnpm",
  "yarn.lock": "yarn",
  "bun.lock": "bun",
  "bun.lockb": "bun",
  "package-lock.json": "npm",
};

const MANAGER_NAME = /^(npm|pnpm|yarn|bun)[@/]/;

/** Installs what the example imports and the project lacks. `pending` holds the commands left to the user. */
export async function provideDependencies(
  directory: string,
  install: boolean,
): Promise<{ installed: string[]; pending: string[] }> {
  const needed = {
    // better-sqlite3 13 crashes on Node 20.
    "better-sqlite3": parseInt(process.versions.node) < 22 ? "better-sqlite3@12" : "better-sqlite3",
    zod: "zod",
  };
  const missing = Object.entries(needed).flatMap(([name, spec]) => (resolves(name, directory) ? [] : [spec]));
  const manager = packageManager(directory);
  const add = `${manager} ${manager === "npm" ? "install" : "add"}`;
  // Only the user knows where their copy of Stopover comes from, so it is never installed for them.
  const pending = resolves("stopover", directory) ? [] : [`${add} stopover`];
  if (missing.length === 0) return { installed: [], pending };

  const command = `${add} ${missing.join(" ")}`;
  if (!install) return { installed: [], pending: [...pending, command] };
  note(`Installing what the example needs, which can take a few minutes: ${command}`);
  const manifest = findUp("package.json", directory);
  // With no package.json, packages go in the working folder if the config can see them from there.
  const fallback = directory.startsWith(join(process.cwd(), "/")) ? process.cwd() : directory;
  if (await succeeds(command, manifest ? dirname(manifest) : fallback))
    return { installed: missing, pending };
  throw new Error(`The files are written, but \`${command}\` failed. Run it again once the cause is fixed.`);
}

function resolves(name: string, directory: string): boolean {
  try {
    createRequire(join(directory, "config.js")).resolve(name);
    return true;
  } catch {
    return false;
  }
}

/** The one that package.json names, else the nearest lockfile's, else the one running this command. */
function packageManager(directory: string): string {
  const nameIn = (text: unknown): string | undefined => MANAGER_NAME.exec(String(text))?.[1];
  return (
    nameIn(readManifest(directory).packageManager) ??
    lockfileManager(directory) ??
    nameIn(process.env.npm_config_user_agent) ??
    "npm"
  );
}

function lockfileManager(folder: string): string | undefined {
  const found = Object.entries(LOCKFILES).find(([file]) => existsSync(join(folder, file)));
  return found?.[1] ?? (dirname(folder) === folder ? undefined : lockfileManager(dirname(folder)));
}

// Through a shell, which Windows needs for npm.cmd. The command holds none of the user's text.
function succeeds(command: string, cwd: string): Promise<boolean> {
  return new Promise((resolve) => {
    spawn(command, { cwd, shell: true, stdio: ["ignore", process.stderr, process.stderr] })
      .on("error", () => resolve(false))
      .on("exit", (code) => resolve(code === 0));
  });
}
