import { lstatSync, mkdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { basename, dirname, extname, join, relative, resolve } from "node:path";
import { InvalidArgumentError } from "../../src/errors.js";
import { reasonOf } from "../../src/migrate/setup-error.js";
import { findUp } from "../../src/migrate/find-up.js";
import { checkConfigExtension, configCandidates } from "../config-file.js";
import { configSource, DATABASE_FILE, MODELS_NAME, modelsSource, type Dialect } from "./templates.js";

/** Writes the config and the example model: both, or neither. The files are named from the working folder. */
export function scaffold(named = "migrate.config.ts"): { directory: string; files: string[] } {
  checkConfigExtension(named);
  const configFile = resolve(named);
  const directory = dirname(configFile);
  const extension = extname(configFile);
  const modelsFile = join(directory, MODELS_NAME + extension);
  if (modelsFile === configFile) {
    throw new InvalidArgumentError(`${named} is the name of the example model. Choose another with -c.`);
  }

  // A second config of the standard name would make every command ambiguous.
  const rivals = basename(configFile, extension) === "migrate.config" ? configCandidates(directory) : [];
  const needed = [configFile, modelsFile, ...[DATABASE_FILE, ...rivals].map((name) => join(directory, name))];
  const inTheWay = [...new Set(needed)].filter(isTaken).map(fromWorkingFolder);
  if (inTheWay.length > 0) {
    throw new InvalidArgumentError(
      `Nothing was written, because these exist already: ${inTheWay.join(", ")}. ` +
        "Move them, or choose another folder with -c <folder>/migrate.config.ts.",
    );
  }

  const dialect = dialectOf(extension, directory);
  writeAll(directory, [
    [configFile, configSource(dialect)],
    [modelsFile, modelsSource(dialect)],
  ]);
  return { directory, files: [configFile, modelsFile].map(fromWorkingFolder) };
}

/** The nearest package.json, or an empty object if there is none or it can't be read. */
export function readManifest(directory: string): { type?: unknown; packageManager?: unknown } {
  const file = findUp("package.json", directory);
  try {
    return file ? { ...(JSON.parse(readFileSync(file, "utf8").trim()) as object) } : {};
  } catch {
    return {};
  }
}

function dialectOf(extension: string, directory: string): Dialect {
  const isModule =
    extension.startsWith(".m") || (extension !== ".cjs" && readManifest(directory).type === "module");
  return {
    isModule,
    usesImport: isModule || extension === ".ts",
    importExtension: extension.replace("ts", "js"),
  };
}

function writeAll(directory: string, files: [path: string, content: string][]): void {
  const written: string[] = [];
  try {
    mkdirSync(directory, { recursive: true });
    for (const [path, content] of files) {
      writeFileSync(path, content, { flag: "wx" });
      written.push(path);
    }
  } catch (error) {
    for (const path of written) rmSync(path);
    throw new InvalidArgumentError(`Can't write in ${directory}: ${reasonOf(error)}. Choose another folder.`);
  }
}

// Unlike existsSync, this counts a broken link.
function isTaken(path: string): boolean {
  try {
    lstatSync(path);
    return true;
  } catch {
    return false;
  }
}

function fromWorkingFolder(path: string): string {
  return relative(process.cwd(), path);
}
