import { lstatSync, mkdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { basename, dirname, extname, join, relative, resolve } from "node:path";
import { InvalidArgumentError } from "../../src/errors.js";
import { reasonOf } from "../../src/migrate/setup-error.js";
import { findUp } from "../../src/migrate/find-up.js";
import { checkConfigExtension, configCandidates } from "../config-file.js";
import type { Dialect } from "./templates.js";

/** The place for a config and its models, which was free when it was chosen. */
export interface Scaffold {
  directory: string;
  dialect: Dialect;
  /** Writes both files, or neither, and names them from the working folder. */
  write: (sources: { config: string; models: string }) => string[];
}

/** `others` are further files that must not exist in the config's folder. */
export function planScaffold(modelsName: string, others: string[], named = "migrate.config.ts"): Scaffold {
  checkConfigExtension(named);
  const configFile = resolve(named);
  const directory = dirname(configFile);
  const extension = extname(configFile);
  const modelsFile = join(directory, modelsName + extension);
  if (modelsFile === configFile) {
    throw new InvalidArgumentError(`${named} is the name of the models' file. Choose another with -c.`);
  }

  // A second config of the standard name would make every command ambiguous.
  const rivals = basename(configFile, extension) === "migrate.config" ? configCandidates(directory) : [];
  const needed = [configFile, modelsFile, ...[...others, ...rivals].map((name) => join(directory, name))];
  const inTheWay = [...new Set(needed)].filter(isTaken).map(fromWorkingFolder);
  if (inTheWay.length > 0) {
    throw new InvalidArgumentError(
      `Nothing was written, because these exist already: ${inTheWay.join(", ")}. ` +
        "Move them, or choose another folder with -c <folder>/migrate.config.ts.",
    );
  }

  return {
    directory,
    dialect: dialectOf(extension, directory),
    write({ config, models }) {
      writeAll(directory, [
        [configFile, config],
        [modelsFile, models],
      ]);
      return [configFile, modelsFile].map(fromWorkingFolder);
    },
  };
}

/** The nearest package.json, or an empty object if there is none or it can't be read. */
export function readManifest(directory: string): Record<string, unknown> {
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
