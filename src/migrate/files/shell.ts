import { spawn, spawnSync } from "node:child_process";
import { once } from "node:events";
import { basename } from "node:path";
import { createInterface } from "node:readline";
import { codeOf } from "../../errors.js";
import { sleep } from "../../support/async.js";
import { excerpt, quote, truncate } from "../../support/text.js";
import { type Direction, InvalidFileError, KilledError, SourceError } from "../file-errors.js";
import type { FileRun } from "../strategy.js";
import { type MigrationFile, readBytes, readText } from "./file.js";
import { type LoadedFile, type Step, traitsInComments } from "./loaded.js";

const SHELL = /^(?:ba|da|a|k|z)?sh$/;
/** Linux takes no longer argument. */
const MAX_INLINE_BYTES = 128_000;
const LAST_LINES = 5;
/** A program that the script left running may hold its output open for good. */
const DRAIN_MS = 500;

export function loadShell(file: MigrationFile, direction: Direction, cwd: string): LoadedFile {
  const { path } = file;
  const text = readText(file);
  // The line is read here, so that the file needs no execute bit, which Windows and archives drop.
  const [program = "sh", ...options] = /^\s*#!(.*)/.exec(text)?.[1]?.match(/\S+/g) ?? [];
  const isShell = [program, ...options].some((word) => SHELL.test(basename(word)));

  // A shell takes a byte-order mark or a carriage return for part of a command.
  const isClean = readBytes(file).equals(Buffer.from(text));
  if (!isClean && (!isShell || Buffer.byteLength(text) > MAX_INLINE_BYTES)) {
    throw new InvalidFileError(path, "save it as UTF-8 with LF line endings and no byte-order mark.");
  }
  const script = isClean ? [path] : ["-c", text, path];
  if (isShell) checkSyntax(file, program, [...options, "-n", ...script]);

  const lines = text.split("\n").map((line) => line.trim());
  const comments = lines.filter((line) => line.startsWith("#")).map((line) => line.slice(1));
  // A script that ignores its argument would apply itself again.
  const hasDown = lines.some(
    (line) => !line.startsWith("#") && /(?:^|["'|(=]|= |function )down(?:["'|)]|\s*[(\]){]|$)/.test(line),
  );
  const step: Step = {
    wantsTransaction: false,
    run: (run: FileRun) => runProgram(file, program, [...options, ...script, direction], cwd, run),
  };
  const canRun = direction === "up" || hasDown || file.role === "down";
  return { ...traitsInComments(file, comments), step: canRun ? step : undefined, statesDirection: hasDown };
}

function checkSyntax({ path }: MigrationFile, program: string, args: string[]): void {
  const { error, status, stderr } = spawnSync(program, args, {
    encoding: "utf8",
    stdio: ["ignore", "ignore", "pipe"],
  });
  if (error) {
    throw new InvalidFileError(
      path,
      `${quote(program)} can't be started (${codeOf(error)}). Install it, or correct the first line.`,
    );
  }
  const [first = ""] = stderr
    .replace(`${path}: `, "")
    .replace(/^(?=\d)/, "line ")
    .split("\n");
  // bash parses patterns that `shopt -s extglob` allows only once that has run.
  if (status !== 0 && !/[?*+@!]\(/.test(stderr)) throw new InvalidFileError(path, excerpt(first));
}

/** It is not stopped when the signal aborts: that would leave it halfway, for a person to sort out. */
async function runProgram(
  { path }: MigrationFile,
  program: string,
  args: string[],
  cwd: string,
  { log }: FileRun,
): Promise<void> {
  const child = spawn(program, args, { cwd, stdio: ["ignore", "pipe", "pipe"] });
  const lastErrors: string[] = [];
  createInterface({ input: child.stdout }).on("line", (line) => log(line));
  createInterface({ input: child.stderr }).on("line", (line) => {
    log(line);
    if (lastErrors.push(truncate(line, 500)) > LAST_LINES) lastErrors.shift();
  });
  const drained = new AbortController();
  child.once("close", () => drained.abort());
  try {
    const [code, killedBy] = (await once(child, "exit")) as [number | null, string | null];
    await sleep(DRAIN_MS, drained.signal);
    if (killedBy !== null) throw new KilledError(`it was ended by ${killedBy}.`);
    if (code === 0) return;
    // A shell's own errors start with the script and the line.
    const own = lastErrors.findLast((line) => line.startsWith(`${path}:`))?.slice(path.length);
    const line = /^: ?(?:line )?(\d+):/.exec(own ?? "")?.[1];
    throw new SourceError(
      [`it exited with ${code}.`, ...lastErrors].join("\n  "),
      line ? Number(line) : undefined,
    );
  } finally {
    child.stdout.destroy();
    child.stderr.destroy();
  }
}
