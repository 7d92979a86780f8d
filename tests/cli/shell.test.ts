import { existsSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { execa } from "execa";
import { describe, expect, it } from "vitest";
import { CHECKOUT, createProject, temporaryFolder } from "../support/cli.js";
import { probe, PROBE } from "./probe.js";

const run = (...args: string[]) => probe(temporaryFolder(), args);

describe("the command line", () => {
  it("prints the package's version, before or after a command", async () => {
    const { version } = JSON.parse(readFileSync(join(CHECKOUT, "package.json"), "utf8")) as {
      version: string;
    };
    const project = createProject();
    expect(await project.run(["--version"])).toMatchObject({ exitCode: 0, stdout: version });
    expect(JSON.parse((await project.run(["init", "--version", "--json"])).stdout)).toEqual({ version });
  });

  it("prints help without loading Temporal or the TypeScript loader", async () => {
    const project = createProject({
      files: {
        "hooks.mjs": `export function resolve(name, context, next) {
          if (/^(@temporalio|tsx)/.test(name)) throw new Error("loaded " + name);
          return next(name, context);
        }`,
        "guard.mjs": `import { register } from "node:module"; register("./hooks.mjs", import.meta.url);`,
      },
    });
    const result = await project.run(["--help"], { NODE_OPTIONS: "--import ./guard.mjs" });
    expect(result).toMatchObject({ exitCode: 0, stderr: "" });
    expect(result.stdout).toMatch(/Usage: stopover[^]*init/);
  });

  it.each([
    [[], "Name a command"],
    [["inti"], "Did you mean init?"],
    [["init", "--nope"], "stopover init --help"],
    [["init", "extra"], "too many arguments"],
    [["init", "-c"], "argument missing"],
  ])("exits 2 for the usage %j", async (args, message) => {
    const result = await createProject().run(["--json", ...args]);
    expect(result.exitCode).toBe(2);
    expect(result.stderr).toContain(message);
    expect(JSON.parse(result.stdout)).toMatchObject({ error: { code: "INVALID_ARGUMENT" } });
  });
});

describe("output", () => {
  it.each([[["--json", "echo", "a\u009b\n"]], [["echo", "a\u009b\n", "--json"]]])(
    "keeps stdout to one JSON value for %j",
    async (args) => {
      const result = await run(...args);
      expect(JSON.parse(result.stdout)).toEqual({ value: "a\u009b\n", big: "18446744073709551616" });
      expect(result.stdout).not.toContain("\u009b");
      expect(result.stderr).toBe("logged\nwritten");
    },
  );

  it("flushes a large result into a pipe, then exits though a timer is open", async () => {
    const result = await run("flood");
    expect([result.exitCode, result.stdout.length]).toEqual([3, 5_000_000]);
  });

  const inShell = (redirect: string, command: string) =>
    execa("sh", ["-c", `("$0" "$1" ${command}; echo "exit $?" >&2) ${redirect}`, process.execPath, PROBE]);

  it("is quiet when the reader leaves early", async () => {
    expect(await inShell("| head -c 1", "flood")).toMatchObject({ stdout: "x", stderr: "exit 3" });
  });

  it.runIf(existsSync("/dev/full"))("fails when the result can't be written", async () => {
    expect((await inShell("> /dev/full", "--version")).stderr).toMatch(
      /could not be written: ENOSPC.*\nexit 1/,
    );
  });
});

describe("errors", () => {
  const message = "no postgres://app:hunter2@db/shop \u001b[2J";
  const shown = "no postgres://***@db/shop \\u001b[2J";

  it("are short, redacted and free of escape codes", async () => {
    const result = await run("throw", message, "--json");
    expect(result).toMatchObject({ exitCode: 1, stderr: `Error: ${shown}` });
    expect(JSON.parse(result.stdout)).toEqual({ error: { code: "FAILED", message: shown } });
  });

  it("have their stack and causes with --verbose, redacted too", async () => {
    const { stderr } = await run("throw", message, "--verbose");
    expect(stderr).toMatch(/at .*probe\.mjs/);
    expect(stderr).toContain(`Caused by: Error: inner ${shown}`);
    expect(stderr).not.toContain("hunter2");
  });

  it.each([
    ["crash", "stray"],
    ["stall", "can never settle"],
  ])("include a %s", async (command, text) => {
    const result = await run(command, "--json");
    expect(result.exitCode).toBe(1);
    expect(JSON.parse(result.stdout)).toHaveProperty("error.message", expect.stringContaining(text));
  });
});
