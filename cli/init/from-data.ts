import { createRequire } from "node:module";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { z } from "zod";
import { memoryEngine } from "../../src/engines/memory/index.js";
import { codeOf, ConfigError, InvalidArgumentError, UnavailableError } from "../../src/errors.js";
import { createStore, model } from "../../src/index.js";
import { messageOf, quote } from "../../src/support/text.js";
import { isPlainObject } from "../../src/support/values.js";
import { loadEnvFile } from "../env-file.js";
import { findConventions } from "./conventions.js";
import { type Database, DATABASES } from "./databases.js";
import { hasPackage, provideDependencies } from "./dependencies.js";
import { configSource, MODELS_NAME, modelsSource } from "./from-data-templates.js";
import { inferSchema } from "./infer.js";
import type { DatabaseName, InitOptions, InitResult } from "./options.js";
import { type Sample, sampleDocuments } from "./sample.js";
import { planScaffold } from "./scaffold.js";

const DEFAULT_SAMPLE = 1000;

/** Samples a collection, and writes a config and a version 1 schema for it. It changes nothing in the database. */
export async function initFromData(
  from: DatabaseName,
  options: InitOptions,
): Promise<InitResult & { model: string; versionField: string; sampled: number }> {
  const { directory, dialect, write } = planScaffold(MODELS_NAME, [], options.config);
  const place = options.collection ?? options.table ?? "";
  const name = modelNameOf(options, place);
  const database = DATABASES[from](options, name);
  loadEnvFile(join(directory, ".env"));
  if (database.variables.length > 0 && !database.variables.some((variable) => process.env[variable]))
    throw new ConfigError(`${database.remedy}, in the environment or in a .env file beside the config.`);

  const needed = { [database.client]: database.client, zod: "zod" };
  const provided = await provideDependencies(directory, needed, {
    install: options.install,
    hasWritten: false,
  });
  if (!hasPackage(database.client, directory)) {
    const remedy = provided.pending.join(" && ") || `Install it in ${directory}`;
    throw new ConfigError(`Reading ${database.label} needs the package ${database.client}. First: ${remedy}`);
  }

  const { values, isComplete } = await readSample(
    from,
    database,
    directory,
    name,
    options.sample ?? DEFAULT_SAMPLE,
  );
  const documents = values.filter(isPlainObject);
  if (documents.length === 0) {
    const matching = options.match === undefined ? "" : ` with ${quote(options.match)}`;
    throw new InvalidArgumentError(
      values.length > 0
        ? `None of the ${values.length} values read from ${quote(place)} is an object. Name a column of JSON objects.`
        : `Found no documents${matching} in ${quote(place)}, so there is no shape to describe. Check the flags and ${database.settings}.`,
    );
  }

  const schema = inferSchema(documents);
  const basis = `${isComplete ? "all" : "a sample of"} ${documents.length} document${documents.length === 1 ? "" : "s"}`;
  const conventions = findConventions(documents, options.match !== undefined);
  const files = write({
    config: configSource(dialect, name, DATABASES[from](options, name, conventions.options)),
    models: modelsSource(dialect, name, schema, basis),
  });
  const unusable = values.length - documents.length;
  const notes = [
    `The schema describes ${basis}.${isComplete ? "" : " verify checks the rest against it."}`,
    ...(unusable > 0 ? [`${unusable} more rows hold NULL or no object. verify will name them.`] : []),
    `The config connects with ${database.settings}. Stopover will keep its state in ${database.ownStorage}.`,
    ...conventions.notes,
  ];
  const summary = { model: name, versionField: schema.versionField, sampled: documents.length };
  return { files, ...summary, ...provided, notes, commands: ["verify"] };
}

/** It becomes part of names in the generated code, and a property of the store. */
function isModelName(name: string): boolean {
  if (!/^[a-z]\w{0,63}$/i.test(name)) return false;
  try {
    createStore(memoryEngine(), [model(name).schema(1, z.object({})).build()]);
    return true;
  } catch {
    return false;
  }
}

function modelNameOf({ model: given, match }: InitOptions, place: string): string {
  if (given !== undefined) {
    if (isModelName(given)) return given;
    throw new InvalidArgumentError(
      `--model cannot be ${quote(given)}. Use a letter and then letters, digits or underscores, and no name of a store's own method.`,
    );
  }
  const words =
    (match?.slice(match.indexOf("=") + 1) ?? place.replace(/^.*[./]/, "")).match(/[a-z\d]+/gi) ?? [];
  const joined = words.map((word) => word.charAt(0).toUpperCase() + word.slice(1)).join("");
  const name = joined.replace(/^[A-Z]+/, (capitals) => capitals.toLowerCase());
  return isModelName(name) ? name : "document";
}

/** Through the engine itself, so that the sample is what a schema will be given. */
async function readSample(
  from: DatabaseName,
  database: Database,
  directory: string,
  name: string,
  size: number,
): Promise<Sample> {
  const require = createRequire(join(directory, "config.js"));
  const sdk: unknown = require(database.client);
  // An engine imports its client, which a copy of Stopover outside the project may not find.
  const engineUrl = hasPackage("stopover", directory)
    ? pathToFileURL(require.resolve(`stopover/engines/${from}`))
    : new URL(`../../src/engines/${from}/index.js`, import.meta.url);
  const engines: unknown = await import(engineUrl.href).catch((error: unknown) => {
    if (codeOf(error) !== "ERR_MODULE_NOT_FOUND") throw error;
    throw new ConfigError(`Install stopover in this project, beside ${database.client}, and run this again.`);
  });
  try {
    return await sampleDocuments(database.connect(sdk as never, engines as never), name, size);
  } catch (error) {
    throw withoutSettings(error, database);
  }
}

/** A client's own messages may quote the connection string, so only Stopover's are passed on, and with no cause. */
function withoutSettings(error: unknown, { label, settings }: Database): Error {
  const code = codeOf(error);
  if (code === "INVALID_CONFIG") return new ConfigError(messageOf(error));
  if (code === "UNAVAILABLE")
    return new UnavailableError(
      `${messageOf(error).replace(/ at \S+:\d+/, "")} The settings come from ${settings}.`,
    );
  const kind = code ?? (error instanceof Error ? error.name : "no code");
  return new ConfigError(
    `Can't read ${label} (${kind}). Check ${settings}, and escape any special character in a URL.`,
  );
}
