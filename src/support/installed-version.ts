/**
 * The version of a package as Stopover itself would load it. A bundled program has none. Node's modules are not
 * imported, so that an engine which asks can still be bundled for another runtime.
 */
export function findInstalled(name: string): { version: string } | undefined {
  try {
    const fs = process.getBuiltinModule("node:fs");
    const path = process.getBuiltinModule("node:path");
    const require = process.getBuiltinModule("node:module").createRequire(import.meta.url);
    // Up from its entry, because not every package exports its package.json.
    let folder = path.dirname(require.resolve(name));
    for (; folder !== path.dirname(folder); folder = path.dirname(folder)) {
      const manifest = path.join(folder, "package.json");
      if (!fs.existsSync(manifest)) continue;
      const found = JSON.parse(fs.readFileSync(manifest, "utf8")) as { name?: string; version?: string };
      if (found.name === name && found.version) return { version: found.version };
    }
  } catch {
    // Not installed, or not on Node.
  }
  return undefined;
}
