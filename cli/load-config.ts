import { dirname, join } from "node:path";
import { ConfigError } from "../src/errors.js";
import type { ResolvedConfig } from "../src/migrate/config.js";
import { resolveConfig } from "../src/migrate/resolve-config.js";
import { reasonOf, setupError } from "../src/migrate/setup-error.js";
import { explainImportError, importUserModule } from "../src/migrate/user-module.js";
import { findConfigFile } from "./config-file.js";
import { loadEnvFile } from "./env-file.js";

export interface LoadedConfig {
  config: ResolvedConfig;
  /** The config file's absolute path. */
  file: string;
  /** Its folder. */
  directory: string;
}

/** Loads the named config or the working folder's, after the `.env` beside it. */
export async function loadConfig(named?: string): Promise<LoadedConfig> {
  const file = findConfigFile(named);
  const directory = dirname(file);
  loadEnvFile(join(directory, ".env"));
  const exported = await defaultExport(await importConfig(file), file);
  try {
    return { config: resolveConfig(exported, file), file, directory };
  } catch (error) {
    throw new ConfigError(`${file}: ${reasonOf(error)}`, { cause: error });
  }
}

async function importConfig(file: string): Promise<unknown> {
  try {
    return await importUserModule(file);
  } catch (error) {
    const explanation = explainImportError(error, file);
    if (explanation === undefined) throw setupError(`Can't load ${file}`, error);
    throw new ConfigError(`Can't load ${file}: ${explanation}`, { cause: error });
  }
}

function defaultExport(module: unknown, file: string): unknown {
  // Imported CommonJS has its exports as the default, and those may have a default of their own.
  const outer = (module as { default?: unknown }).default;
  const exported = isObject(outer) && ("default" in outer || "__esModule" in outer) ? outer.default : outer;
  if (exported === undefined || (isObject(exported) && isEmptyPlainObject(exported))) {
    const start = file.endsWith(".cjs") ? "module.exports =" : "export default";
    throw new ConfigError(`${file} exports no config. End it with \`${start} defineConfig({ store })\`.`);
  }
  return exported;
}

function isObject(value: unknown): value is { default?: unknown } {
  return typeof value === "object" && value !== null;
}

function isEmptyPlainObject(value: object): boolean {
  return value.constructor === Object && Object.keys(value).length === 0;
}
