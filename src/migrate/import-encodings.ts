import { isUtf8 } from "node:buffer";
import { existsSync, readFileSync } from "node:fs";
import { createRequire, register } from "node:module";
import { codeOf } from "../errors.js";
import { detectEncoding } from "./encoding.js";

// Node and tsx read every module as UTF-8, and put U+FFFD for the rest without a word. In the text of a
// model's step, a backfill would store that in every document.

const OWN_SCRIPT = /^(?!.*[\\/]node_modules[\\/]).*\.[cm]?[jt]sx?$/s;
const NOT_UTF8 = "STOPOVER_NOT_UTF8";

// Only a hook learns which ES modules are loaded.
const HOOK = `import { isUtf8 } from "node:buffer";
import { readFileSync } from "node:fs";
import { fileURLToPath } from "node:url";
export function load(url, context, next) {
  const path = url.startsWith("file:") ? fileURLToPath(url) : "";
  if (!${String(OWN_SCRIPT)}.test(path) || isUtf8(readFileSync(path))) return next(url, context);
  throw Object.assign(new Error(path + " is not valid UTF-8. Save it as UTF-8."), { code: "${NOT_UTF8}", path });
}`;

const { cache } = createRequire(import.meta.url);
let hasHook = false;

export function encodingProblem(file: string): string | undefined {
  const bytes = readFileSync(file);
  const encoding = detectEncoding(bytes);
  if (encoding !== "UTF-8") return `the file is saved as ${encoding}. Save it as UTF-8.`;
  if (isUtf8(bytes)) return undefined;
  const [before = ""] = bytes.toString().split("\uFFFD");
  return `line ${before.split("\n").length} is not valid UTF-8. Save the file as UTF-8.`;
}

/** Imports `url`, and refuses it if any of the project's files that it loads is not UTF-8. */
export async function importAsUtf8(url: string): Promise<unknown> {
  if (!hasHook) register(`data:text/javascript,${encodeURIComponent(HOOK)}`);
  hasHook = true;
  const before = new Set(Object.keys(cache));
  const module: unknown = await import(url).catch((error: unknown) => {
    throw codeOf(error) === NOT_UTF8 ? refusalOf((error as { path: string }).path) : error;
  });
  const required = Object.keys(cache).filter((file) => !before.has(file) && OWN_SCRIPT.test(file));
  const unfit = required.find((file) => existsSync(file) && encodingProblem(file) !== undefined);
  if (unfit === undefined) return module;
  // Or a second attempt would find them loaded, and pass.
  for (const file of required) Reflect.deleteProperty(cache, file);
  throw refusalOf(unfit);
}

function refusalOf(file: string): Error {
  return new Error(`${file}: ${encodingProblem(file) ?? "it changed while it was loaded. Try again."}`);
}
