import { readdirSync, statSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, it } from "vitest";
import { needsInstall } from "../../scripts/install.mjs";
import { folderWith, projectWith } from "./project.js";

describe("the build", () => {
  it("clears stale output, keeps unchanged files in place and leaves the CLI executable", async () => {
    const { folder, node } = projectWith({
      "cli/main.ts": "export {};",
      "dist/cli/main.js": "export {};\n",
      "dist/removed/old.js": "",
    });
    const main = join(folder, "dist/cli/main.js");
    const { ino } = statSync(main);
    expect(await node(["scripts/build.mjs"])).toMatchObject({ exitCode: 0, stdout: "" });
    expect(readdirSync(join(folder, "dist"), { recursive: true }).sort()).toEqual([
      "cli",
      "cli/main.d.ts",
      "cli/main.js",
    ]);
    expect(statSync(main).ino).toBe(ino);
    expect(statSync(main).mode & 0o111).toBe(0o111);
  });

  it("fails on a type error", async () => {
    const { node } = projectWith({ "src/a.ts": "export const n: number = undefined;" });
    expect(await node(["scripts/build.mjs"])).toMatchObject({
      exitCode: 2,
      stderr: expect.stringContaining("TS2322"),
    });
  });
});

describe("the install step", () => {
  const a = { "node_modules/a": { version: "1.0.0" } };
  const lock = { "": {}, ...a, "node_modules/for-another-system": { version: "1.0.0", optional: true } };

  it.each([
    ["nothing is installed", undefined, true],
    ["the lock file is met", a, false],
    ["a package was added", {}, true],
    ["a package was removed", { ...a, "node_modules/b": { version: "1.0.0" } }, true],
    ["a version changed", { "node_modules/a": { version: "0.9.0" } }, true],
  ])("knows whether to install when %s", async (_case, installed, expected) => {
    const folder = folderWith({
      "package-lock.json": JSON.stringify({ packages: lock }),
      ...(installed && { "node_modules/.package-lock.json": JSON.stringify({ packages: installed }) }),
    });
    expect(needsInstall(folder)).toBe(expected);
  });
});
