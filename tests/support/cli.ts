import { mkdirSync, mkdtempSync, realpathSync, rmSync, symlinkSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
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

interface RunOptions {
  cwd: string;
  env?: Environment;
  detached?: boolean;
}

export function runNode(script: string, args: string[], options: RunOptions) {
  return runProgram(process.execPath, [script, ...args], options);
}

/** Runs a program that never sees the developer's own Temporal settings, and ends with the test. */
export function runProgram(program: string, args: string[], options: RunOptions) {
  const inherited = Object.entries(process.env).filter(
    ([name]) => !/^(TEMPORAL_|NODE_PATH$|(FORCE|NO)_COLOR$)/.test(name),
  );
  const child = execa(program, args, {
    cwd: options.cwd,
    detached: options.detached ?? false,
    reject: false,
    extendEnv: false,
    env: {
      ...Object.fromEntries(inherited),
      // Colour libraries take this for a terminal, so every test of piped output also proves it plain.
      CI: "true",
      TEMPORAL_CONFIG_FILE: join(options.cwd, "no-temporal.toml"),
      // Without one, a command fails here instead of downloading it.
      TEMPORAL_CLI_PATH: temporalCliPath() ?? "no-temporal-cli",
      ...options.env,
    },
  });
  onTestFinished(async () => {
    child.kill("SIGKILL");
    await child;
  });
  return child;
}

export type Child = ReturnType<typeof runProgram>;

/** Collects what a process prints. Call it in the tick that started the process. */
export function watch(child: Child) {
  let output = "";
  let hasEnded = false;
  for (const stream of [child.stdout, child.stderr]) stream.on("data", (chunk) => (output += String(chunk)));
  void child.then(() => (hasEnded = true));
  return {
    child,
    output: () => output,
    /** Waits for text, and fails if the process ends without having printed it. */
    async prints(expected: string | RegExp) {
      const isThere = () =>
        typeof expected === "string" ? output.includes(expected) : expected.test(output);
      await until(
        () => isThere() || hasEnded,
        () => `${String(expected)} in:\n${output}`,
      );
      if (!isThere()) throw new Error(`It ended without printing ${String(expected)}:\n${output}`);
    },
    /** Sends a signal and resolves to how the process ended. */
    async stop(signal: NodeJS.Signals) {
      child.kill(signal);
      return child;
    },
  };
}

/** The limit only turns a hang into a message: on a busy machine a process takes many seconds to start. */
export async function until(holds: () => unknown, what: () => string = () => holds.toString()) {
  for (const deadline = Date.now() + 120_000; !(await holds()); await sleep(50)) {
    if (Date.now() > deadline) throw new Error(`Gave up waiting for ${what()}`);
  }
}

/** For a test that is a whole story, told by many processes. */
export const LONG = { timeout: 480_000 };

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
