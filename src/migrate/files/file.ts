import { createHash } from "node:crypto";
import { readFileSync, statSync } from "node:fs";
import { basename, extname } from "node:path";
import { codeOf } from "../../errors.js";
import { decodeText } from "../encoding.js";
import { type Direction, InvalidFileError } from "../file-errors.js";
import { isScript, isSql } from "./extensions.js";

/** About the longest string that Node can hold. */
const MAX_FILE_BYTES = 511 * 2 ** 20;

/** When a callback runs. Those of `Each` file share its connection and transaction. */
export interface Moment {
  at:
    | "connect"
    | "beforeAll"
    | "beforeEach"
    | "afterEach"
    | "afterVersioned"
    | "beforeRepeatables"
    | "afterAny"
    | "afterAll";
  /** By default, both. */
  direction?: Direction;
}

export interface MigrationFile {
  /** In NFC, as macOS and Linux may spell one name differently. */
  name: string;
  path: string;
  /** In lower case. */
  extension: string;
  /**
   * A `versioned` file runs once. A `baseline` does too, on an empty database, in place of those before it. A
   * `repeatable` runs again whenever it changes. A `callback` is not recorded, and a `down` file reverts another.
   */
  role: "versioned" | "baseline" | "repeatable" | "callback" | "down";
  /** What it sorts by, if not by its name. */
  sortName?: string;
  moment?: Moment;
  /** The file that reverts this one. */
  down?: MigrationFile;
  /** Why it may not be meant to run on the way up. A file that says that it is may run all the same. */
  doubt?: string;
  /** Why it must not run. Once it is applied, that is no reason to stop others. */
  problem?: string;
}

export function fileAt(path: string): MigrationFile {
  const extension = extname(path);
  const name = basename(path, extension).normalize();
  return { name, path, extension: extension.toLowerCase(), role: "versioned" };
}

/** Whether it has a place in the order of versions, and so can be reverted. */
export function isVersioned({ role }: MigrationFile): boolean {
  return role === "versioned" || role === "baseline";
}

export function readBytes({ path }: MigrationFile): Buffer {
  try {
    if (statSync(path).size <= MAX_FILE_BYTES) return readFileSync(path);
  } catch (error) {
    throw new InvalidFileError(path, `it can't be read (${codeOf(error)}). Check its permissions.`, {
      cause: error,
    });
  }
  throw new InvalidFileError(
    path,
    "it has more than 511 MB, and a file is read whole. Split it, or load it with the database's own client.",
  );
}

export function readText(file: MigrationFile): string {
  const decoded = decodeText(readBytes(file));
  if ("text" in decoded) return decoded.text;
  const hint = isSql(file.extension) ? " If it is a dump of binary data, make it with --hex-blob." : "";
  throw new InvalidFileError(file.path, decoded.problem + hint);
}

/** The text as far as it can be told, for a look at a file that need not be fit to run. */
export function readLoosely(file: MigrationFile): string {
  const bytes = readBytes(file);
  const decoded = decodeText(bytes);
  return "text" in decoded ? decoded.text : bytes.toString("latin1");
}

/** The extension and a hash that is blind to what editors and git change: encoding, line endings, trailing space. */
export function checksumOf(file: MigrationFile): string {
  const code = readLoosely(file)
    .split(/\r\n?|\n/)
    .filter((line) => !line.startsWith("//# sourceMappingURL="))
    .map((line) => line.trimEnd());
  return `${file.extension}:${createHash("sha256").update(code.join("\n").trim()).digest("hex").slice(0, 32)}`;
}

/** A script and its compiled form cannot be compared, and pass for the same. */
export function isEdited(recorded: string, current: string): boolean {
  const [before = "", now = ""] = [recorded, current].map((checksum) => checksum.split(":")[0]);
  return recorded !== current && (before === now || !isScript(before) || !isScript(now));
}
