import { spawn } from "node:child_process";
import { existsSync } from "node:fs";
import { createRequire } from "node:module";
import { dirname, join } from "node:path";
import { findUp } from "../../src/migrate/find-up.js";
import { isPlainObject } from "../../src/support/values.js";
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

/** What the example imports: each package's name, and what to install for it. */
export const EXAMPLE_PACKAGES = {
  // better-sqlite3 13 crashes on Node 20.
  "better-sqlite3": parseInt(process.versions.node) < 22 ? "better-sqlite3@12" : "better-sqlite3",
  zod: "zod",
};

export interface Provided {
  installed: string[];
  /** The commands left to the user. */
  pending: string[];
}

/** Installs those of the `needed` packages that the project lacks, and changes the version of none that it has. */
export async function provideDependencies(
  directory: string,
  needed: Record<string, string>,
  { install, hasWritten }: { install: boolean; hasWritten: boolean },
): Promise<Provided> {
  const manager = packageManager(directory);
  const add = `${manager} ${manager === "npm" ? "install" : "add"}`;
  const provided: Provided = { installed: [], pending: [] };
  const provide = async (command: string, packages: string[]): Promise<void> => {
    if (!install) return void provided.pending.push(command);
    await runManager(command, directory, hasWritten);
    provided.installed.push(...packages);
  };
  const lacking = (): string[] => Object.keys(needed).filter((name) => !hasPackage(name, directory));
  // Only the user knows where their copy of Stopover comes from, so it is never installed for them.
  if (!resolves("stopover", directory)) provided.pending.push(`${add} <path or git URL of Stopover>`);

  // Adding a package that package.json lists would raise it to the latest.
  const listed = lacking().filter(
    (name) => isListed(name, directory) || (name === "mongodb" && awaitsMongoose(directory)),
  );
  if (listed.length > 0)
    await provide(
      `${manager} install`,
      listed.filter((name) => isListed(name, directory)),
    );
  const specs = lacking()
    .filter((name) => (install ? !isListed(name, directory) : !listed.includes(name)))
    .map((name) => (name === "mongodb" ? mongooseDriver(directory) : undefined) ?? (needed[name] as string));
  if (specs.length > 0) await provide(`${add} ${specs.join(" ")}`, specs);
  return provided;
}

async function runManager(command: string, directory: string, hasWritten: boolean): Promise<void> {
  note(
    `Installing what the ${hasWritten ? "example" : "config"} needs, which can take a few minutes: ${command}`,
  );
  const manifest = findUp("package.json", directory);
  // With no package.json, packages go in the working folder if the config can see them from there.
  const fallback = directory.startsWith(join(process.cwd(), "/")) ? process.cwd() : directory;
  if (await succeeds(command, manifest ? dirname(manifest) : fallback)) return;
  const state = hasWritten ? "The files are written, but" : "Nothing was written, because";
  throw new Error(`${state} \`${command}\` failed. Run it again once the cause is fixed.`);
}

function isListed(name: string, directory: string): boolean {
  const { dependencies, devDependencies, optionalDependencies } = readManifest(directory);
  return [dependencies, devDependencies, optionalDependencies].some(
    (list) => isPlainObject(list) && Object.hasOwn(list, name),
  );
}

function awaitsMongoose(directory: string): boolean {
  return isListed("mongoose", directory) && !hasPackage("mongoose", directory);
}

/** The very mongodb that the project's Mongoose has, so that both have one ObjectId. */
function mongooseDriver(directory: string): string | undefined {
  if (!hasPackage("mongoose", directory)) return undefined;
  try {
    const mongoose = createRequire(join(directory, "config.js")).resolve("mongoose");
    const { version } = createRequire(mongoose)("mongodb/package.json") as { version: string };
    // It goes through a shell.
    return /^\d[\w.-]*$/.test(version) ? `mongodb@${version}` : undefined;
  } catch {
    return undefined;
  }
}

/** Node remembers a package.json that it did not find, so it is not asked about a package that may yet be installed. */
export function hasPackage(name: string, directory: string): boolean {
  const folders = createRequire(join(directory, "config.js")).resolve.paths(name) ?? [];
  const mayExist = "pnp" in process.versions || folders.some((folder) => existsSync(join(folder, name)));
  return mayExist && resolves(name, directory);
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
