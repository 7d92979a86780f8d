import { readFileSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { ROOT, run } from "./processes.mjs";

function packagesIn(lockFile) {
  return JSON.parse(readFileSync(lockFile, "utf8")).packages;
}

/** Compares the lock file with npm's own record of what it last installed. */
export function needsInstall(root) {
  const wanted = packagesIn(join(root, "package-lock.json"));
  let installed;
  try {
    installed = packagesIn(join(root, "node_modules/.package-lock.json"));
  } catch {
    return true;
  }
  const differs = ([path, { version, optional }]) =>
    path in installed ? installed[path].version !== version : path !== "" && !optional;
  return Object.entries(wanted).some(differs) || Object.keys(installed).some((path) => !(path in wanted));
}

/** Resolves to an exit code. */
export async function installIfNeeded() {
  if (!needsInstall(ROOT)) return 0;
  console.error("Installing dependencies. Compiling SQLite can take a few minutes.");
  return run("npm", ["ci", "--include=dev", "--no-audit", "--no-fund"], {
    env: { ...process.env, STOPOVER_SKIP_BUILD: "1" },
    stdio: ["ignore", 2, 2],
  });
}

if (process.argv[1] === fileURLToPath(import.meta.url)) process.exitCode = await installIfNeeded();
