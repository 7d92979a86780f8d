import { excerpt } from "../../support/text.js";
import type { Layout } from "../layouts/layout.js";
import { isScript, isSql } from "./extensions.js";
import type { MigrationFile } from "./file.js";
import { compareNames, compareText, versionOf } from "./names.js";

// What the names of a folder's versioned files say when they are seen together.

const DATED = /^(?:19|20)\d\d[01]\d[0-3]\d/;

/** It would run after all the others, and tools that number their files pass over it: `reset.sql`, `schema.sql`. */
export function doubtUnnumbered(files: readonly MigrationFile[]): void {
  if (!files.some(({ name }) => /^\d/.test(name))) return;
  for (const file of files)
    if (isSql(file.extension) && !/^\d/.test(file.name) && versionOf(file.name).number === undefined)
      file.doubt ??= "its name does not start with a number, as the others do, so it may be no migration";
}

/** Beside `x.js`, `x_up.sql` is likely what that script reads and runs. */
export function doubtReadByScripts(files: readonly MigrationFile[]): void {
  const scripts = new Set(files.filter(({ extension }) => isScript(extension)).map(({ name }) => name));
  for (const file of files)
    if (isSql(file.extension) && scripts.has(file.name.replace(/[._-](?:up|do)$/i, "")))
      file.doubt ??= "a script of the same name may read it, and it would then run twice";
}

/** Gives each file the place that its name has among `names`. */
export function sortAs(names: readonly string[], files: readonly MigrationFile[]): void {
  const sorted = names.toSorted(compareNames);
  const places = new Map(names.map((name, position) => [name, sorted[position]]));
  for (const file of files) file.sortName = places.get(file.name);
}

/** As a number, 20240301 is before 20240104120000. Returns a warning if it has to stay so. */
export function arrangeDates(files: readonly MigrationFile[], layoutOf: () => Layout | undefined): string[] {
  const dated = files.filter(({ name }) => DATED.test(name));
  const asText = dated.map(({ name }) => name).sort(compareText);
  const lengthOf = (name: string): number => name.search(/\D|$/);
  const late = asText.find((name, at) => at > 0 && lengthOf(name) < lengthOf(asText[at - 1] ?? ""));
  if (late === undefined) return [];
  if (!layoutOf()?.sortsAsText)
    return [
      `${excerpt(late)} runs before files of an earlier date, as its number is shorter. Give it as many digits as they have.`,
    ];
  sortAs(asText, dated);
  return [];
}
