import { existsSync, mkdirSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { hostname, userInfo } from "node:os";
import { dirname, join } from "node:path";
import { fileURLToPath } from "node:url";
import { gunzipSync, gzipSync } from "node:zlib";

export const FOLDER = fileURLToPath(new URL("recordings", import.meta.url));
const PACKAGE = new URL("../../package.json", import.meta.url);

export const VERSION = (JSON.parse(readFileSync(PACKAGE, "utf8")) as { version: string }).version;

/** The versions that have this recording. */
export function versionsWith(name: string) {
  return (existsSync(FOLDER) ? readdirSync(FOLDER) : []).filter((version) =>
    existsSync(join(FOLDER, version, name)),
  );
}

export function readRecording<T>(version: string, name: string) {
  const bytes = readFileSync(join(FOLDER, version, name));
  return JSON.parse(String(name.endsWith(".gz") ? gunzipSync(bytes) : bytes)) as T;
}

/** Adds a recording of this version. It never replaces one. */
export function addRecording(name: string, recording: object) {
  const traces = findMachineTraces(recording, [hostname(), userInfo().username]);
  if (traces.length > 0) throw new Error(`${name} would tell of this machine:\n${traces.join("\n")}`);
  const path = join(FOLDER, VERSION, name);
  const text = `${format(recording)}\n`;
  mkdirSync(dirname(path), { recursive: true });
  writeFileSync(path, name.endsWith(".gz") ? gzipSync(text) : text, { flag: "wx" });
}

/** JSON with a line for each row or event. */
function format(value: unknown, indent = "", isRow = false): string {
  const line = JSON.stringify(value);
  if (isRow || typeof value !== "object" || line.length < 100) return line;
  const inner = `${indent}  `;
  const block = (members: string[]) => `\n${inner}${members.join(`,\n${inner}`)}\n${indent}`;
  if (Array.isArray(value)) return `[${block(value.map((item) => format(item, inner, !hasRows(item))))}]`;
  const members = Object.entries(JSON.parse(line) as object);
  return `{${block(members.map(([name, item]) => `${JSON.stringify(name)}: ${format(item, inner)}`))}}`;
}

function hasRows(value: unknown) {
  return typeof value === "object" && value !== null && ("rows" in value || "events" in value);
}

const ABSOLUTE_PATH = /(^|[\s"'`(=]|file:\/\/)(\/[\w.-]+\/|[A-Z]:\\)/;
const STACK_FRAME = /(\n|\\n)\s+at /;
/** How Temporal names a client or a worker by default. */
const PROCESS_AT_HOST = /\b\d+@\w/;

/** The texts that hold a path, a stack, a process or one of `names`, even inside a Temporal payload. */
export function findMachineTraces(recording: unknown, names: string[] = []) {
  const words = names.map((name) => new RegExp(`\\b${name.replace(/\W/g, "\\W")}\\b`));
  const traces = [ABSOLUTE_PATH, STACK_FRAME, PROCESS_AT_HOST, ...words];
  return textsOf(recording).filter((text) => traces.some((trace) => trace.test(text)));
}

function textsOf(value: unknown): string[] {
  if (typeof value === "string") return [value];
  if (typeof value !== "object" || value === null) return [];
  const isPayload = "metadata" in value && "data" in value;
  return isPayload
    ? [Buffer.from(String(value.data), "base64").toString()]
    : Object.values(value).flatMap(textsOf);
}
