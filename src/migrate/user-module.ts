import { spawnSync } from "node:child_process";
import { dirname } from "node:path";
import { pathToFileURL } from "node:url";
import { register as registerCommonJs } from "tsx/cjs/api";
import { register as registerEsm } from "tsx/esm/api";
import { codeOf } from "../errors.js";
import { findUp } from "./find-up.js";
import { encodingProblem, importAsUtf8 } from "./import-encodings.js";
import { reasonOf } from "./setup-error.js";

const ESBUILD_ERROR = /^(.+):(\d+):(\d+): ERROR: (.*)$/m;
const NODE_ERROR_HEADER = /^(.+\.[cm]?js:\d+)\r?\n.*\r?\n(\s*)\^/m;

let isRegistered = false;

/**
 * Imports a user's file as tsx would run it. Node keeps a module for good, even one that failed, so a file that
 * may have changed needs a new `query`.
 */
export async function importUserModule(file: string, query = ""): Promise<unknown> {
  const problem = encodingProblem(file);
  if (problem) throw new Error(problem);
  registerTsx(dirname(file));
  return importAsUtf8(pathToFileURL(file).href + query);
}

// For the whole process and for good, since the user's code may import more at any time.
export function registerTsx(folder: string): void {
  if (isRegistered) return;
  const chosen = process.env.TSX_TSCONFIG_PATH;
  const tsconfig = chosen ?? findUp("tsconfig.json", folder);
  // The CommonJS hook takes its tsconfig from the environment only.
  if (tsconfig) process.env.TSX_TSCONFIG_PATH = tsconfig;
  try {
    registerCommonJs();
    registerEsm({ tsconfig: tsconfig ?? false });
    isRegistered = true;
  } catch (error) {
    if (!tsconfig) throw error;
    throw new Error(`${tsconfig} can't be used: ${reasonOf(error)}`, { cause: error });
  } finally {
    if (chosen === undefined) delete process.env.TSX_TSCONFIG_PATH;
  }
}

/** The cause and the place, unless it was the code itself that threw. */
export function explainImportError(error: unknown, file: string): string | undefined {
  const message = reasonOf(error);
  const [, source, line, column, reason] = ESBUILD_ERROR.exec(message) ?? [];
  if (source !== undefined && reason !== undefined) {
    const place = `${source}:${line}:${Number(column) + 1}`;
    if (reason.startsWith("Top-level await")) {
      return (
        `top-level await at ${place} needs an ES module. Move it into an async \`store\` function, ` +
        `or name the file .mts or .mjs, or set "type": "module" in package.json.`
      );
    }
    const problem = encodingProblem(source);
    return problem ? `${source}: ${problem}` : `syntax error at ${place}: ${reason}`;
  }
  const code = codeOf(error);
  if (code === "ERR_MODULE_NOT_FOUND" || code === "MODULE_NOT_FOUND") {
    const [first, , importer] = message.split("\n");
    const from = importer?.startsWith("- ") ? ` imported from ${importer.slice(2)}` : "";
    return `${first}${from}\nInstall the package, or correct the import.`;
  }
  return error instanceof SyntaxError ? explainSyntaxError(error, file) : undefined;
}

/** Plain JavaScript is parsed by Node, which tells the place in an ES module only when it exits. */
function explainSyntaxError({ message, stack = "" }: SyntaxError, file: string): string {
  let header = NODE_ERROR_HEADER.exec(stack);
  if (!header && file.endsWith("js")) {
    const { stderr } = spawnSync(process.execPath, ["--check", file], { encoding: "utf8" });
    if (stderr.includes(message)) header = NODE_ERROR_HEADER.exec(stderr);
  }
  const [, place, indent = ""] = header ?? [];
  if (place === undefined) return `syntax error in it or in a file it loads: ${message}`;
  return `syntax error at ${place}:${indent.length + 1}: ${message}`;
}
