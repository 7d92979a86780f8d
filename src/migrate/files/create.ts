import { mkdirSync, writeFileSync } from "node:fs";
import { dirname, extname, resolve } from "node:path";
import { codeOf, ConfigError, InvalidArgumentError } from "../../errors.js";
import { describeValue } from "../../support/text.js";
import type { ResolvedConfig } from "../config.js";
import { fileAt, listFiles } from "./folder.js";
import { nextTimestamp, slugOf } from "./names.js";

/** Writes a new file and returns its path. A `typed` name that ends in a known extension chooses that one. */
export async function createFile(base: ResolvedConfig, typed: string): Promise<string> {
  const { strategy, migrations_dir: folder, migrations_extensions: known } = base;
  const text = typeof typed === "string" ? typed.trim() : "";
  const chosen = known.find((each) => text.toLowerCase().endsWith(each));
  const slug = slugOf(text.slice(0, text.length - (chosen?.length ?? 0)));
  if (slug === "") {
    throw new InvalidArgumentError(
      `A migration's name needs a letter or a digit, as in add-users, not ${describeValue(typed)}.`,
    );
  }
  const config = chosen ? { ...base, migrations_extensions: [...new Set([chosen, ...known])] } : base;
  const [extension = ""] = config.migrations_extensions;
  const content = await strategy.createMigrationFile(config, slug);
  if (typeof content !== "string") {
    throw new ConfigError(
      `The strategy's createMigrationFile must return the file's content, not ${describeValue(content)}.`,
    );
  }

  const ownName = await strategy.getMigrationFileName?.(config, slug);
  const existing = listFiles(config).map(({ name }) => name);
  const fileName = ownName ?? `${nextTimestamp(existing.findLast((name) => /^\d/.test(name)))}_${slug}`;
  const path = resolve(folder, known.includes(extname(fileName)) ? fileName : fileName + extension);
  if (dirname(path) !== folder)
    throw new ConfigError(`The strategy's getMigrationFileName must name a file in ${folder}.`);
  const taken = new InvalidArgumentError(
    `There is a migration ${fileAt(path).name} already. Choose another name.`,
  );
  if (existing.includes(fileAt(path).name)) throw taken;
  try {
    mkdirSync(folder, { recursive: true });
    writeFileSync(path, content, { flag: "wx", mode: path.endsWith(".sh") ? 0o777 : 0o666 });
  } catch (error) {
    if (codeOf(error) === "EEXIST") throw taken;
    throw new ConfigError(`Can't write ${path} (${codeOf(error)}). Check the folder's permissions.`, {
      cause: error,
    });
  }
  return path;
}
