import { existsSync, statSync } from "node:fs";
import { extname, join, resolve } from "node:path";
import { ConfigError } from "../src/errors.js";

const EXTENSIONS = [".ts", ".mts", ".js", ".mjs", ".cjs"];

/** The configs in a folder that have the standard name. */
export function configCandidates(folder: string): string[] {
  return EXTENSIONS.map((extension) => `migrate.config${extension}`).filter((name) =>
    existsSync(join(folder, name)),
  );
}

export function checkConfigExtension(file: string): void {
  if (EXTENSIONS.includes(extname(file))) return;
  throw new ConfigError(
    `The config file "${file}" must have one of the extensions ${EXTENSIONS.join(", ")}.`,
  );
}

/** The absolute path of the named config, or of the only one in the working folder. */
export function findConfigFile(named: string | undefined): string {
  const name = named ?? onlyCandidate();
  const file = resolve(name);
  if (!existsSync(file)) {
    throw new ConfigError(
      `There is no config file ${file}. Correct -c, or write one with \`stopover init\`.`,
    );
  }
  if (statSync(file).isDirectory())
    throw new ConfigError(`${file} is a folder. Name the config file with -c.`);
  checkConfigExtension(name);
  return file;
}

function onlyCandidate(): string {
  const candidates = configCandidates(process.cwd());
  if (candidates.length > 1) {
    throw new ConfigError(`Found ${candidates.join(" and ")}. Keep one, or choose with -c.`);
  }
  if (candidates[0] !== undefined) return candidates[0];
  throw new ConfigError(
    `There is no migrate.config.ts (or ${EXTENSIONS.slice(1).join(", ")}) in ${process.cwd()}. ` +
      "Write one with `stopover init`, or name one with -c.",
  );
}
