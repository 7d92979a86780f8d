import { existsSync, mkdirSync, mkdtempSync, renameSync, rmSync, writeFileSync } from "node:fs";
import { createRequire } from "node:module";
import { dirname, join } from "node:path";
import { execa } from "execa";
import { cacheFolder } from "../../scripts/services/folders.mjs";

/**
 * Other versions of packages than the checkout has, such as "mongodb@6.0.0", installed once and kept beside the
 * servers' downloads. Give exact versions.
 */
export async function installPackages(...specs: string[]) {
  const folder = cacheFolder(`npm-${specs.join("+").replace(/[^\w.+-]/g, "_")}`);
  if (!existsSync(folder)) {
    mkdirSync(dirname(folder), { recursive: true });
    const staging = mkdtempSync(`${folder}.`);
    try {
      writeFileSync(join(staging, "package.json"), "{}");
      const flags = ["--prefix", staging, "--prefer-offline", "--no-audit", "--no-fund"];
      await execa("npm", ["install", ...flags, ...specs], { cwd: staging });
      renameSync(staging, folder);
    } catch (error) {
      // Another test file may have been quicker.
      if (!existsSync(folder)) throw error;
    } finally {
      rmSync(staging, { recursive: true, force: true });
    }
  }
  return { folder, require: createRequire(join(folder, "package.json")) };
}
