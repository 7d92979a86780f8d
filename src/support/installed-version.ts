import { existsSync, readFileSync } from "node:fs";
import { createRequire } from "node:module";
import { dirname, join } from "node:path";

export interface InstalledPackage {
  version: string;
  /** The path of its package.json. */
  manifest: string;
}

/** The copy of a package that the file `from` would load. A bundled program has none. For Node only. */
export function findInstalled(name: string, from: string = import.meta.url): InstalledPackage | undefined {
  try {
    // Up from its entry, because not every package exports its package.json.
    let folder = dirname(createRequire(from).resolve(name));
    for (; folder !== dirname(folder); folder = dirname(folder)) {
      const manifest = join(folder, "package.json");
      if (!existsSync(manifest)) continue;
      const found = JSON.parse(readFileSync(manifest, "utf8")) as { name?: string; version?: string };
      if (found.name === name && found.version) return { version: found.version, manifest };
    }
  } catch {
    // Not installed.
  }
  return undefined;
}
