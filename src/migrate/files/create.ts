import { existsSync, mkdirSync, writeFileSync } from "node:fs";
import { basename, dirname, extname, join, relative, resolve } from "node:path";
import { codeOf, ConfigError, InvalidArgumentError } from "../../errors.js";
import { describeValue } from "../../support/text.js";
import type { ResolvedConfig } from "../config.js";
import { layoutSignedIn } from "../layouts/index.js";
import type { Layout } from "../layouts/layout.js";
import { hasDefaultExtensions } from "../resolve-config.js";
import { builtInOf } from "../strategies/built-in.js";
import { isScript, isSql } from "./extensions.js";
import { fileAt, isVersioned, type MigrationFile } from "./file.js";
import { readFolder } from "./folder.js";
import { slugOf, versionOf } from "./names.js";
import { nextName } from "./next-name.js";
import { isModuleFile } from "./templates.js";

/** How the folder's files are written. */
interface Convention {
  layout: Layout | undefined;
  /** The versioned ones, in order. */
  files: MigrationFile[];
  extension: string;
}

/**
 * Writes a new file, and its down file where the folder has such, and returns their paths. A `typed` name that ends
 * in a known extension chooses that one.
 */
export async function createFiles(base: ResolvedConfig, typed: string): Promise<[string, string?]> {
  const { strategy, migrations_dir: folder, migrations_extensions: known } = base;
  const text = typeof typed === "string" ? typed.trim() : "";
  const chosen = known.find((each) => text.toLowerCase().endsWith(each));
  const slug = slugOf(text.slice(0, text.length - (chosen?.length ?? 0)));
  if (slug === "") {
    throw new InvalidArgumentError(
      `A migration's name needs a letter or a digit, as in add-users, not ${describeValue(typed)}.`,
    );
  }
  const convention = conventionOf(base, chosen);
  const { layout, files, extension } = convention;
  const config = { ...base, migrations_extensions: [...new Set([extension, ...known])] };
  const content = await strategy.createMigrationFile(config, slug);
  if (typeof content !== "string") {
    throw new ConfigError(
      `The strategy's createMigrationFile must return the file's content, not ${describeValue(content)}.`,
    );
  }

  const ownName = await strategy.getMigrationFileName?.(config, slug);
  const names = files.map(({ name, sortName, role }) =>
    role === "baseline" ? `V${name.slice(1)}` : (sortName ?? name),
  );
  const fileName = ownName ?? nextName(names, slug, files.at(-1)?.down !== undefined);
  const flat = resolve(folder, known.includes(extname(fileName)) ? fileName : fileName + extension);
  if (dirname(flat) !== folder)
    throw new ConfigError(`The strategy's getMigrationFileName must name a file in ${folder}.`);
  const { name } = fileAt(flat);
  if (files.some((file) => file.name === name)) throw takenError(name);
  if (!builtInOf(strategy)) return [write(flat, content)];

  const path = ownName === undefined ? placeLikeLast(convention, folder, flat) : flat;
  const downPath = isSql(extension) ? downPathOf(convention, folder, path) : undefined;
  if (downPath === undefined)
    return [write(path, layout?.template?.(extension, isModuleFile(path)) ?? content)];
  if (existsSync(downPath)) throw takenError(name);
  const written: [string, string] = [write(path, ""), write(downPath, "")];
  layout?.register?.(folder, name);
  return written;
}

function conventionOf(config: ResolvedConfig, chosen: string | undefined): Convention {
  const folder = readFolder(config);
  // One that may be no migration sets no example.
  const files = folder.files.filter(
    (file) => isVersioned(file) && (!file.doubt || versionOf(file.name).number !== undefined),
  );
  const builtIn = builtInOf(config.strategy);
  const layout = folder.layout ?? (builtIn && layoutSignedIn(files.at(-1)));
  const [first = ".ts"] = config.migrations_extensions;
  // In Stopover's own folders, one SQL file among scripts sets no rule.
  const isRule = (extension: string): boolean =>
    isScript(extension)
      ? layout !== undefined
      : builtIn?.dialect !== undefined &&
        (layout !== undefined || files.every((file) => file.extension === extension));
  const usual = files.findLast(({ extension }) => !folder.layout || isSql(extension))?.extension;
  const followed = usual !== undefined && hasDefaultExtensions(config) && isRule(usual) ? usual : first;
  return { layout, files, extension: chosen ?? followed };
}

/** In a folder of its own if the last has one, or else beside the last. */
function placeLikeLast({ files, extension }: Convention, folder: string, flat: string): string {
  const last = files.findLast((file) => isSql(file.extension));
  if (!last || !isSql(extension)) return flat;
  const hasOwnFolder =
    basename(dirname(last.path)).normalize() === last.name && dirname(last.path) !== folder;
  return hasOwnFolder
    ? join(folder, fileAt(flat).name, "migration.sql")
    : join(dirname(last.path), basename(flat));
}

function downPathOf({ layout, files }: Convention, folder: string, path: string): string | undefined {
  if (layout?.downPath) return join(folder, layout.downPath(relative(folder, path).replaceAll("\\", "/")));
  const last = files.at(-1);
  const { name, extension } = fileAt(path);
  const [middle] = /\.undo\./i.exec(last?.down?.name ?? "") ?? [];
  const [ending] = /[._-]\p{L}+$/u.exec(last?.down?.name ?? "") ?? [];
  if (middle !== undefined && /\.do\./i.test(name))
    return join(folder, name.replace(/\.do\./i, middle) + extension);
  if (!last?.down) return undefined;
  const isMarker = ending !== undefined && !last.name.endsWith(ending);
  return join(folder, name.replace(/[._-]up$/i, "") + (isMarker ? ending : ".down") + extension);
}

function takenError(name: string): Error {
  return new InvalidArgumentError(`There is a migration ${name} already. Choose another name.`);
}

function write(path: string, content: string): string {
  try {
    mkdirSync(dirname(path), { recursive: true });
    writeFileSync(path, content, { flag: "wx", mode: path.endsWith(".sh") ? 0o777 : 0o666 });
    return path;
  } catch (error) {
    if (codeOf(error) === "EEXIST") throw takenError(fileAt(path).name);
    throw new ConfigError(`Can't write ${path} (${codeOf(error)}). Check the folder's permissions.`, {
      cause: error,
    });
  }
}
