import { accessSync, constants, readdirSync, statSync } from "node:fs";
import { delimiter, join } from "node:path";

function isExecutable(path) {
  try {
    accessSync(path, constants.X_OK);
    return statSync(path).isFile();
  } catch {
    return false;
  }
}

/** Looks on the PATH, then in `folders`. */
export function findProgram(name, folders = []) {
  const onPath = (process.env.PATH ?? "").split(delimiter).filter(Boolean);
  return [...onPath, ...folders].map((folder) => join(folder, name)).find(isExecutable);
}

/** The paths in `folder` whose names match, highest version first. */
export function entriesOf(folder, pattern) {
  try {
    return readdirSync(folder)
      .filter((name) => pattern.test(name))
      .sort((a, b) => b.localeCompare(a, "en", { numeric: true }))
      .map((name) => join(folder, name));
  } catch {
    return [];
  }
}

/** Like `findProgram`, but throws the remedy. */
export function requireProgram(name, { apt, brew, folders }) {
  const path = findProgram(name, folders);
  if (path) return path;
  const install = process.platform === "darwin" ? `brew install ${brew}` : `apt-get install ${apt}`;
  throw new Error(`${name} is not installed. Start Docker, or run \`${install}\`.`);
}
