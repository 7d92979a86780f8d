import { createHash } from "node:crypto";
import { type MigrationFile, readBytes, readLoosely } from "../files/file.js";
import { compareNames, plainVersion, versionOf } from "../files/names.js";
import type { Placement, Row } from "./layout.js";

// What the layouts have in common.

export function has(...columns: string[]): (row: Row) => boolean {
  return (row) => columns.every((column) => column in row);
}

export function isTrue(value: Row[string]): boolean {
  return value === "true" || value === "1";
}

export function sortedBy(column: string, rows: Row[]): Row[] {
  return rows.toSorted((a, b) => compareNames(a[column] ?? "", b[column] ?? ""));
}

/** Finds a file by the version in its name. */
export function byVersion(files: MigrationFile[]): (version: string) => MigrationFile | undefined {
  const known = new Map(files.toReversed().map((file) => [versionOf(file.name).number, file]));
  return (version) => known.get(plainVersion(version));
}

/** Finds a file by its name, whatever extension it had when it ran. */
export function byName(files: MigrationFile[]): (fileName: string) => MigrationFile | undefined {
  const known = new Map(files.map((file) => [file.name, file]));
  return (fileName) => known.get(fileName.normalize().replace(/\.(?:[cm]?[jt]s|sql)$/i, ""));
}

/** Whether the file has this SHA-256, with either kind of line ending. */
export function hasSha256(file: MigrationFile, hash: Row[string]): boolean {
  const text = readLoosely(file);
  const forms = [readBytes(file), text, text.replaceAll("\n", "\r\n")];
  return forms.some((form) => createHash("sha256").update(form).digest("hex") === hash);
}

/** A folder for each migration, which gives it its name. */
export function inOwnFolder(path: string): Placement | undefined {
  const [, name, file = ""] = /^([^/]+)\/(migration|down)\.sql$/i.exec(path.normalize()) ?? [];
  if (name === undefined) return undefined;
  return file.toLowerCase() === "down" ? { name: `${name}/down`, role: "down" } : { name };
}

/** Beside `x.sql` or `x.up.sql`, or in the migration's own folder. */
export function downBeside(path: string): string {
  return path.endsWith("/migration.sql")
    ? path.replace(/migration\.sql$/, "down.sql")
    : path.replace(/(?:\.up)?(\.\w+)$/i, ".down$1");
}
