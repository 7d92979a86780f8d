import { cpSync, mkdirSync, mkdtempSync, realpathSync, rmSync, symlinkSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { fileURLToPath } from "node:url";
import { execa } from "execa";
import { onTestFinished } from "vitest";

const ROOT = fileURLToPath(new URL("../..", import.meta.url));
const TOOLING = [
  ".dependency-cruiser.cjs",
  "package.json",
  "scripts",
  "tests/support/services-setup.mjs",
  "tests/support/services.ts",
  "tests/tooling/tsconfig.type-tests.json",
  "tsconfig.build.json",
  "tsconfig.json",
  "vitest.config.ts",
];

/** A folder with these files, deleted after the test. */
export function folderWith(files: Record<string, string>) {
  const folder = realpathSync(mkdtempSync(join(tmpdir(), "tooling-")));
  onTestFinished(() => rmSync(folder, { recursive: true, force: true }));
  for (const [path, content] of Object.entries(files)) {
    mkdirSync(dirname(join(folder, path)), { recursive: true });
    writeFileSync(join(folder, path), content);
  }
  return folder;
}

/** A project with our tooling, these files and no servers. */
export function projectWith(files: Record<string, string>) {
  const folder = folderWith(files);
  for (const path of TOOLING) cpSync(join(ROOT, path), join(folder, path), { recursive: true });
  symlinkSync(join(ROOT, "node_modules"), join(folder, "node_modules"));
  const node = (args: string[], env: Record<string, string> = {}) =>
    execa(process.execPath, args, {
      cwd: folder,
      all: true,
      reject: false,
      extendEnv: false,
      env: { PATH: process.env.PATH, NO_COLOR: "1", STOPOVER_SERVICES_DIR: join(folder, "services"), ...env },
    });
  return { folder, node };
}
