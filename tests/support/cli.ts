import { mkdirSync, mkdtempSync, realpathSync, rmSync, symlinkSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { fileURLToPath } from "node:url";
import { execa } from "execa";
import { onTestFinished } from "vitest";
import { temporalCliPath } from "./services.js";

export const CHECKOUT = fileURLToPath(new URL("../..", import.meta.url));
export const CLI = join(CHECKOUT, "dist/cli/main.js");

type Files = Record<string, string | Uint8Array>;
type Environment = Record<string, string | undefined>;

export interface ProjectOptions {
  /** `commonjs` has a package.json with no "type"; `none` has no package.json. */
  type?: "module" | "commonjs" | "none";
  files?: Files;
  /** Linked from the checkout's node_modules, beside `stopover` itself. */
  packages?: string[];
}

export type Project = ReturnType<typeof createProject>;

/** A folder that is removed when the current test ends. */
export function temporaryFolder() {
  const folder = realpathSync(mkdtempSync(join(tmpdir(), "stopover test-")));
  onTestFinished(() => rmSync(folder, { recursive: true, force: true, maxRetries: 5 }));
  return folder;
}

/** Writes a shell script that stands in for a command. */
export function writeScript(path: string, body: string) {
  mkdirSync(dirname(path), { recursive: true });
  writeFileSync(path, `#!/bin/sh\n${body}\n`, { mode: 0o755 });
  return path;
}

/** Runs a Node script that never sees the developer's own Temporal settings, and ends with the test. */
export function runNode(
  script: string,
  args: string[],
  options: { cwd: string; env?: Environment; detached?: boolean },
) {
  const inherited = Object.entries(process.env).filter(
    ([name]) => !/^(TEMPORAL_|NODE_PATH$|FORCE_COLOR$)/.test(name),
  );
  const child = execa(process.execPath, [script, ...args], {
    cwd: options.cwd,
    detached: options.detached ?? false,
    reject: false,
    extendEnv: false,
    env: {
      ...Object.fromEntries(inherited),
      TEMPORAL_CONFIG_FILE: join(options.cwd, "no-temporal.toml"),
      TEMPORAL_CLI_PATH: temporalCliPath(),
      ...options.env,
    },
  });
  onTestFinished(async () => {
    child.kill("SIGKILL");
    await child;
  });
  return child;
}

/** A user's project with the built package linked into it. Call it inside a test, which it lasts for. */
export function createProject({
  type = "module",
  files = {},
  packages = ["zod", "better-sqlite3", "pg"],
}: ProjectOptions = {}) {
  const directory = temporaryFolder();
  const path = (...names: string[]) => join(directory, ...names);
  const write = (contents: Files) => {
    for (const [name, content] of Object.entries(contents)) {
      mkdirSync(dirname(path(name)), { recursive: true });
      writeFileSync(path(name), content);
    }
  };

  mkdirSync(path("node_modules"));
  symlinkSync(CHECKOUT, path("node_modules/stopover"), "junction");
  for (const name of packages) {
    mkdirSync(dirname(path("node_modules", name)), { recursive: true });
    symlinkSync(join(CHECKOUT, "node_modules", name), path("node_modules", name), "junction");
  }
  if (type !== "none") write({ "package.json": JSON.stringify(type === "module" ? { type } : {}) });
  write(files);

  return {
    directory,
    path,
    write,
    /** Runs the built CLI. Await it for `exitCode`, `stdout` and `stderr`, or keep it to send signals. */
    run: (args: string[], env?: Environment) => runNode(CLI, args, { cwd: directory, env }),
  };
}
