import { EXIT } from "./command.js";
import { plain, printable } from "./text.js";

const writeToRealStdout = process.stdout.write.bind(process.stdout);
let stdoutFailure: Error | undefined;
let clearLiveView: (() => void) | undefined;

/** Quiets a closed pipe, and with `json` sends everyone else's stdout to stderr. */
export function claimStreams({ json }: { json: boolean }): void {
  process.stdout.on("error", noteStdoutFailure);
  process.stderr.on("error", () => undefined);
  if (!json) return;
  process.stdout.write = process.stderr.write.bind(process.stderr);
  // A stream piped to stdout now waits on stderr's buffer.
  process.stderr.on("drain", () => process.stdout.emit("drain"));
}

/** For the command's result alone. */
export function writeStdout(text: string): void {
  writeToRealStdout(text, noteStdoutFailure);
}

/** Names what erases the view that is being redrawn on stderr, or nothing once it has closed. */
export function setLiveView(clear: (() => void) | undefined): void {
  clearLiveView = clear;
}

/** Writes whole lines. A live view makes way, or its next frame would erase them. */
export function writeStderr(lines: string): void {
  clearLiveView?.();
  process.stderr.write(lines);
}

/** Tells the user what is going on, on stderr, redacted and safe for a terminal. */
export function note(message: string): void {
  writeStderr(`${printable(message)}\n`);
}

/** JSON that is safe for a terminal too. A bigint becomes a string. */
export function toJson(value: unknown): string {
  const json = JSON.stringify(
    value ?? null,
    (_key, item: unknown) => (typeof item === "bigint" ? String(item) : item),
    2,
  );
  return json.split("\n").map(plain).join("\n");
}

/** Exits whatever handles are open, once a pipe has taken everything written. */
export async function exitAfterFlush(exitCode: number): Promise<never> {
  await new Promise((resolve) => writeToRealStdout("", resolve));
  if (stdoutFailure) note(`Error: the result could not be written: ${stdoutFailure.message}`);
  await new Promise((resolve) => process.stderr.write("", resolve));
  process.exit(stdoutFailure && exitCode === EXIT.done ? EXIT.failed : exitCode);
}

function noteStdoutFailure(error?: NodeJS.ErrnoException | null): void {
  // A reader that has gone away, as `head` does, is no failure. A full disk is.
  if (error && error.code !== "EPIPE" && error.code !== "ERR_STREAM_DESTROYED") stdoutFailure ??= error;
}
