import { existsSync } from "node:fs";
import { extname, join } from "node:path";
import { excerpt, listOf } from "../../support/text.js";
import type { ResolvedConfig } from "../config.js";
import { InvalidFileError, shownName } from "../file-errors.js";
import { isScript, isSql } from "./extensions.js";
import { fileAt, type MigrationFile, readLoosely } from "./file.js";

const NUMBERED = /^(?:[VUB]?\d|R__)/i;
/** Data, notes, and what editors, compilers and merges leave behind. */
const NO_CODE =
  /(?:~|\.(?:d\.[cm]?ts|json|jsonl|ndjson|csv|tsv|md|map|conf|orig|rej|bak|swp|log|png|svg|pdf|snap))$/i;

/** Declarations, tests and configs. */
export function isTooling(path: string): boolean {
  return /\.(?:d|test|spec|config)\.[cm]?[jt]s$/i.test(path);
}

/** Refuses what is surely meant to run. The function that it returns names what only may be. */
export function describeStrays(
  { migrations_dir: root, migrations_extensions: listed }: ResolvedConfig,
  strays: readonly string[],
  files: readonly MigrationFile[],
): () => string[] {
  for (const path of strays) {
    const { name, extension } = fileAt(path);
    const [first = "", inner, deeper] = path.split("/");
    if (!/^\d/.test(first) || deeper !== undefined) continue;
    if (inner === undefined && extension === ".txt" && listed.includes(extname(name).toLowerCase()))
      throw new InvalidFileError(path, "an editor has added .txt to its name. Rename or delete it.");
    const hasMigration = (): boolean => files.some((file) => file.name === first);
    if (inner !== undefined && listed.includes(extension) && !isTooling(path) && !hasMigration())
      throw new InvalidFileError(
        first,
        `files in subfolders are not run. Move them up, as ${excerpt(first)}.up${extension} and ${excerpt(first)}.down${extension}, or start the folder's name with _.`,
      );
  }

  return () => {
    const names = new Set(files.map(({ name }) => name));
    const couldBeMigration = (path: string): boolean => {
      const file = fileAt(join(root, path));
      const { name, extension } = file;
      // A script may read the file of its own name, and be tested by one.
      if (
        (NO_CODE.test(path) && !/\.(?:up|down)\.json$/i.test(path)) ||
        (!path.includes("/") && names.has(name.replace(/\.(?:test|spec|config)$/i, "")))
      )
        return false;
      if (isScript(extension) && isTooling(path)) return NUMBERED.test(name) && !path.includes("/");
      if (isScript(extension))
        return existsSync(file.path) && (NUMBERED.test(name) || /\bup\s*[(:=]/.test(readLoosely(file)));
      // Where SQL is not listed, scripts are likely to read it from a subfolder.
      if (isSql(extension)) return listed.some(isSql) || (NUMBERED.test(name) && !path.includes("/"));
      return NUMBERED.test(name) || listed.includes(extension);
    };
    const byRemedy = new Map<string, string[]>();
    for (const path of strays.filter(couldBeMigration)) {
      const remedy = remedyFor(path);
      byRemedy.set(remedy, [...(byRemedy.get(remedy) ?? []), excerpt(path)]);
    }
    return Array.from(byRemedy, ([remedy, paths]) => `Not run: ${listOf(paths)}. ${remedy}`);
  };
}

/** Files that have a role, and no time at which to run. */
export function describeIdle(files: readonly MigrationFile[]): string[] {
  const paired = new Set(files.map(({ down }) => down));
  return files.flatMap((file) => {
    const shown = `Not run: ${shownName(file.path)}.`;
    if (file.role === "down" && !paired.has(file))
      return `${shown} It is down code, and no file is its up. Correct its version, or delete it.`;
    return file.role === "callback" && !file.moment
      ? `${shown} Stopover has no such event. Start its name with _.`
      : [];
  });
}

function remedyFor(path: string): string {
  const { extension } = fileAt(path);
  if (path.includes("/"))
    return "Move a migration up into the folder itself, and its down code as x.down.sql beside x.sql. Otherwise start its name, or that of its subfolder, with _.";
  if (isTooling(path))
    return "It is named like a test or a config. Rename it, with _ at the start if it is no migration.";
  return isSql(extension) || isScript(extension) || extension === ".sh"
    ? `Add "${extension}" to migrations_extensions, or start the name with _ if it is no migration.`
    : "Stopover can't run this kind of file. Rewrite it, or start the name with _ if it is no migration.";
}
