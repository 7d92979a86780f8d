import { type Dirent, readdirSync, statSync } from "node:fs";
import { join } from "node:path";
import { codeOf, ConfigError } from "../../errors.js";

/** Hidden files, helpers and editors' lock files. Drizzle's journal only looks like a helper. */
const HIDDEN = /^(?!_journal\.json$)[._#~]|^node_modules$/;
/** It also ends a circle of links. */
const MAX_DEPTH = 8;

/** The files under a folder, relative to it and with `/` between. A folder that does not exist has none. */
export function walk(folder: string, depth = 0): string[] {
  return entriesOf(folder, depth)
    .filter(({ name }) => !HIDDEN.test(name))
    .flatMap((entry) => {
      const path = join(folder, entry.name);
      const target = entry.isSymbolicLink() ? statSync(path, { throwIfNoEntry: false }) : entry;
      if (!target?.isDirectory()) return [entry.name];
      return depth < MAX_DEPTH ? walk(path, depth + 1).map((inner) => `${entry.name}/${inner}`) : [];
    })
    .sort();
}

function entriesOf(folder: string, depth: number): Dirent[] {
  try {
    return readdirSync(folder, { withFileTypes: true });
  } catch (error) {
    // A volume's root has a lost+found that only root may read.
    if (codeOf(error) === "ENOENT" || (depth > 0 && folder.endsWith("lost+found"))) return [];
    const remedy = depth === 0 ? "Check migrations_dir." : "Check its permissions, or start its name with _.";
    throw new ConfigError(`Can't read the folder ${folder} (${codeOf(error)}). ${remedy}`, { cause: error });
  }
}
