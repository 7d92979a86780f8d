import { createHash } from "node:crypto";
import { readdirSync, readFileSync, statSync } from "node:fs";
import { basename, extname, join } from "node:path";
import { codeOf, ConfigError } from "../../errors.js";
import { quote } from "../../support/text.js";
import { CONFIG_FILE, type ResolvedConfig } from "../config.js";
import { decodeText } from "../encoding.js";
import { InvalidFileError } from "../file-errors.js";
import { compiledExtensions, isScript, isTypeScript } from "./extensions.js";
import { compareNames } from "./names.js";

/** Hidden files, helpers, editors' lock files, declarations, tests and configs. */
const NO_MIGRATION = /^[._#~]|\.(?:d|test|spec|config)\.[cm]?[jt]s$/i;
/** What file managers, sync clients and merge tools add to the name of a copy. */
const COPY_SUFFIX =
  /(?: - [\p{L} ]+(?: \(\d+\))?| copy(?: \d+)?| \d+| ?\([^()]*\)|\.sync-conflict-.*|\.(?:bak|old|orig)|[._](?:BACKUP|BASE|LOCAL|REMOTE)[._]\d+)$/u;

export interface MigrationFile {
  /** In NFC, as macOS and Linux may spell one name differently. */
  name: string;
  path: string;
  /** In lower case. */
  extension: string;
}

export function fileAt(path: string): MigrationFile {
  const extension = extname(path);
  return { name: basename(path, extension).normalize(), path, extension: extension.toLowerCase() };
}

/** The folder's migrations in order. A folder that does not exist has none. */
export function listFiles(config: ResolvedConfig): MigrationFile[] {
  const { migrations_dir: folder, migrations_extensions: listed } = config;
  const entries = entriesOf(folder).filter(({ path }) => path !== config[CONFIG_FILE]);
  for (const entry of entries) refuseIfHidden(entry, listed);
  const having = (extensions: string[]): MigrationFile[] =>
    entries.filter((entry) => extensions.includes(entry.extension) && isFile(entry.path));
  const sources = having(listed);
  // A production image may have only what the compiler made of them.
  const hasSources = sources.some(({ extension }) => isScript(extension));
  const found = hasSources ? sources : [...sources, ...having(compiledExtensions(listed))];

  const byName = new Map<string, MigrationFile[]>();
  for (const file of found) byName.set(file.name, [...(byName.get(file.name) ?? []), file]);
  const files = [...byName.values()].map(chooseSource).sort((a, b) => compareNames(a.name, b.name));
  for (const { name, path } of files) {
    const original = name.replace(COPY_SUFFIX, "");
    // "001 - users" beside "001" is no copy, but "001_users - Copy" is.
    if (original !== name && byName.has(original) && /\D/.test(original)) {
      throw new InvalidFileError(path, `it looks like a copy of ${quote(original)}. Delete or rename it.`);
    }
    if (/\.down$/i.test(name)) {
      throw new InvalidFileError(
        path,
        "it would run as a migration of its own. Put up and down in one file.",
      );
    }
  }
  return files;
}

function entriesOf(folder: string): MigrationFile[] {
  try {
    return readdirSync(folder)
      .filter((name) => !NO_MIGRATION.test(name))
      .map((name) => fileAt(join(folder, name)));
  } catch (error) {
    if (codeOf(error) === "ENOENT") return [];
    throw new ConfigError(`Can't read the folder ${folder} (${codeOf(error)}). Check migrations_dir.`, {
      cause: error,
    });
  }
}

function isFile(path: string): boolean {
  const stats = statSync(path, { throwIfNoEntry: false });
  if (!stats)
    throw new InvalidFileError(path, "it is a link to a file that does not exist. Repair or delete it.");
  return stats.isFile();
}

/** A numbered entry that holds a migration must not be passed over without a word. */
function refuseIfHidden({ name, path, extension }: MigrationFile, listed: string[]): void {
  if (!/^\d/.test(name) || listed.includes(extension)) return;
  if (extension === ".txt" && listed.includes(extname(name).toLowerCase())) {
    throw new InvalidFileError(path, "an editor has added .txt to its name. Rename or delete it.");
  }
  const isFolder = statSync(path, { throwIfNoEntry: false })?.isDirectory();
  if (isFolder && entriesOf(path).some((inner) => listed.includes(inner.extension))) {
    throw new InvalidFileError(
      path,
      "files in subfolders are not run. Move them up, or start the folder's name with _.",
    );
  }
}

/** Of a TypeScript file and what it was compiled to, the former. */
function chooseSource(files: MigrationFile[]): MigrationFile {
  const isCompiled = ({ extension }: MigrationFile): boolean =>
    isScript(extension) && !isTypeScript(extension);
  const hasTypeScript = files.some(({ extension }) => isTypeScript(extension));
  const [file, other] = files.filter((each) => !hasTypeScript || !isCompiled(each)) as [
    MigrationFile,
    MigrationFile?,
  ];
  if (!other) return file;
  throw new InvalidFileError(
    file.path,
    `${quote(basename(other.path))} has the same name. Rename or delete one.`,
  );
}

export function readBytes({ path }: MigrationFile): Buffer {
  try {
    return readFileSync(path);
  } catch (error) {
    throw new InvalidFileError(path, `it can't be read (${codeOf(error)}). Check its permissions.`, {
      cause: error,
    });
  }
}

export function readText(file: MigrationFile): string {
  const decoded = decodeText(readBytes(file));
  if ("problem" in decoded) throw new InvalidFileError(file.path, decoded.problem);
  return decoded.text;
}

/** The extension and a hash that is blind to what editors and git change: encoding, line endings, trailing space. */
export function checksumOf(file: MigrationFile): string {
  const bytes = readBytes(file);
  const decoded = decodeText(bytes);
  const lines = ("text" in decoded ? decoded.text : bytes.toString("latin1")).split(/\r\n?|\n/);
  const code = lines
    .filter((line) => !line.startsWith("//# sourceMappingURL="))
    .map((line) => line.trimEnd());
  return `${file.extension}:${createHash("sha256").update(code.join("\n").trim()).digest("hex").slice(0, 32)}`;
}

/** A script and its compiled form cannot be compared, and pass for the same. */
export function isEdited(recorded: string, current: string): boolean {
  const [before = "", now = ""] = [recorded, current].map((checksum) => checksum.split(":")[0]);
  return recorded !== current && (before === now || !isScript(before) || !isScript(now));
}
