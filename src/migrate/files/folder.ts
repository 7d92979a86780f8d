import { existsSync } from "node:fs";
import { basename, join } from "node:path";
import { quote } from "../../support/text.js";
import { CONFIG_FILE, type ResolvedConfig } from "../config.js";
import { InvalidFileError } from "../file-errors.js";
import { layoutOf, LAYOUTS, layoutSignedIn } from "../layouts/index.js";
import type { Layout } from "../layouts/layout.js";
import { compiledExtensions, isScript, isTypeScript } from "./extensions.js";
import { fileAt, type MigrationFile } from "./file.js";
import { compareNames, compareText, orderOf } from "./names.js";
import { arrangeDates, doubtReadByScripts, doubtUnnumbered } from "./numbering.js";
import { pairUp } from "./pairs.js";
import { describeIdle, describeStrays, isTooling } from "./strays.js";
import { walk } from "./walk.js";

/** What file managers, sync clients and merge tools add to the name of a copy. */
const COPY_SUFFIX =
  /(?: - [\p{L} ]+(?: \(\d+\))?| copy(?: \d+)?| \d+| ?\([^()]*\)|\.sync-conflict-.*|\.(?:bak|old|orig)|[._](?:BACKUP|BASE|LOCAL|REMOTE)[._]\d+)$/u;

/** The folder of migration files, as its names tell. */
export interface Folder {
  /** Nothing if it is laid out as Stopover's own are. */
  layout: Layout | undefined;
  /** Of every role, in order. */
  files: MigrationFile[];
  /** What could be a migration and is not run. */
  warnings(): string[];
}

export function readFolder(config: ResolvedConfig): Folder {
  const { migrations_dir: root, migrations_extensions: listed } = config;
  const paths = walk(root).filter((path) => join(root, path) !== config[CONFIG_FILE]);
  const having = (extensions: string[]): string[] =>
    paths.filter((path) => !isTooling(path) && extensions.includes(fileAt(path).extension));
  // A production image may have only what the compiler made of them.
  const hasSources = having(listed).some((path) => !path.includes("/") && isScript(fileAt(path).extension));
  const candidates = having(hasSources ? listed : [...listed, ...compiledExtensions(listed)]);
  const layout = layoutOf(paths, candidates);

  const toolOf = (): Layout | undefined => layout ?? layoutSignedIn(lastNumbered(root, candidates));
  const isIgnored = (path: string): boolean =>
    LAYOUTS.some((each) => each.ignores?.test(path) && each === toolOf());

  const placed = new Map<string, MigrationFile>();
  for (const path of candidates.filter((each) => !isIgnored(each))) {
    const placement = layout?.place?.(path) ?? (path.includes("/") ? undefined : {});
    if (placement) placed.set(path, { ...fileAt(join(root, path)), ...placement });
  }
  const files = pairUp(oneOfEachName([...placed.values()]));
  const strays = paths.filter((path) => !placed.has(path) && !isIgnored(path));
  const describe = describeStrays(config, strays, files);
  const versioned = files.filter(({ role }) => role === "versioned");
  doubtUnnumbered(versioned);
  doubtReadByScripts(versioned);
  const aboutOrder = arrangeDates(versioned, toolOf);
  const warnings = (): string[] => [...describe(), ...describeIdle(files), ...aboutOrder];
  layout?.arrange?.(files, root);
  const ordered = files.map((file) => [orderOf(file), file] as const).sort(([a], [b]) => compareText(a, b));
  return { layout, files: ordered.map(([, file]) => file), warnings };
}

function lastNumbered(root: string, paths: readonly string[]): MigrationFile | undefined {
  const last = paths
    .filter((path) => /^\d[^/]*$/.test(path))
    .sort(compareNames)
    .at(-1);
  return last === undefined ? undefined : fileAt(join(root, last));
}

function oneOfEachName(found: MigrationFile[]): MigrationFile[] {
  const byName = new Map<string, MigrationFile[]>();
  for (const file of found) byName.set(file.name, [...(byName.get(file.name) ?? []), file]);
  const files = [...byName.values()].map(chooseSource);
  for (const { name, path } of files) {
    if (!existsSync(path))
      throw new InvalidFileError(path, "it is a link to a file that does not exist. Repair or delete it.");
    const original = name.replace(COPY_SUFFIX, "");
    // "001 - users" beside "001" is no copy, but "001_users - Copy" is.
    if (original !== name && byName.has(original) && /\D/.test(original))
      throw new InvalidFileError(path, `it looks like a copy of ${quote(original)}. Delete or rename it.`);
  }
  return files;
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
  const shown = basename(other.path) === basename(file.path) ? other.path : basename(other.path);
  throw new InvalidFileError(file.path, `${quote(shown)} has the same name. Rename or delete one.`);
}
