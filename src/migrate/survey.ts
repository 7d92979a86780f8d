import { ConfigError } from "../errors.js";
import { describeValue } from "../support/text.js";
import type { ResolvedConfig } from "./config.js";
import { checksumOf, isEdited, isVersioned, type MigrationFile } from "./files/file.js";
import { type Folder, readFolder } from "./files/folder.js";
import { compareNames, orderOf } from "./files/names.js";
import type { Ledger } from "./ledger/ledger.js";
import type { Entry } from "./ledger/storage.js";
import { builtInOf } from "./strategies/built-in.js";

/** One migration, as the folder and the record of the strategy have it. */
export interface Migration {
  name: string;
  /** Nothing if it has been removed. */
  file: MigrationFile | undefined;
  /** Nothing if the strategy keeps no ledger, or has never run it. */
  entry: Entry | undefined;
  state: Entry["state"];
}

export interface Survey {
  folder: Folder;
  /** Those that have run, in the order applied, and then the pending ones in the order in which they will. */
  migrations: Migration[];
}

export async function survey(config: ResolvedConfig, ledger: Ledger | undefined): Promise<Survey> {
  const folder = readFolder(config);
  const { files } = folder;
  const migrations = ledger
    ? surveyByLedger(files, await ledger.entries())
    : surveyByLatest(files, await latestNameOf(config));
  return { folder, migrations };
}

/** The names that have yet to be applied, in order. */
export async function pendingNames(config: ResolvedConfig): Promise<string[]> {
  const { migrations } = await survey(config, await builtInOf(config.strategy)?.ledger(config));
  return migrations
    .filter(({ state, file }) => file && (state === "pending" || state === "applying"))
    .map(({ name }) => name);
}

export async function latestNameOf(config: ResolvedConfig): Promise<string | undefined> {
  const latest: unknown = await config.strategy.getLatestMigrationName(config);
  if (latest === null || latest === undefined || latest === "") return undefined;
  if (typeof latest === "string") return latest.normalize();
  throw new ConfigError(
    `The strategy's getLatestMigrationName must return a name or null, not ${describeValue(latest)}.`,
  );
}

function surveyByLedger(files: MigrationFile[], entries: Entry[]): Migration[] {
  const filesByName = new Map(files.map((file) => [file.name, file]));
  const entriesByName = new Map(entries.map((entry) => [entry.name, entry]));
  const isDueAgain = ({ file, entry, state }: Migration): boolean =>
    file?.role === "repeatable" && state === "applied" && isEdited(entry?.checksum ?? "", checksumOf(file));
  const begun = entries
    .map((entry): Migration => ({
      name: entry.name,
      file: filesByName.get(entry.name),
      entry,
      state: entry.state,
    }))
    .filter((migration) => migration.state !== "pending" && !isDueAgain(migration));

  const names = new Set(begun.map(({ name }) => name));
  const baseline = files.findLast(
    ({ name, role }) => role === "baseline" && (begun.length === 0 || names.has(name)),
  );
  const isDue = (file: MigrationFile): boolean =>
    file === baseline ||
    file.role === "repeatable" ||
    (file.role === "versioned" && (!baseline || orderOf(file) > orderOf(baseline)));
  const pending = files.filter((file) => !names.has(file.name) && isDue(file));
  return [
    ...begun,
    ...pending.map((file): Migration => ({
      name: file.name,
      file,
      entry: entriesByName.get(file.name),
      state: "pending",
    })),
  ];
}

/** In the order of names alone, as what is applied is told by nothing else. */
function surveyByLatest(all: MigrationFile[], recorded: string | undefined): Migration[] {
  const files = all.filter(({ role }) => role !== "down").sort((a, b) => compareNames(a.name, b.name));
  const latest = files.find(({ name, extension }) => name + extension === recorded)?.name ?? recorded;
  const migrations = files.map((file): Migration => {
    const isApplied = latest !== undefined && compareNames(file.name, latest) <= 0;
    return { name: file.name, file, entry: undefined, state: isApplied ? "applied" : "pending" };
  });
  if (latest === undefined || files.some(({ name }) => name === latest)) return migrations;
  const removed: Migration = { name: latest, file: undefined, entry: undefined, state: "applied" };
  return [...migrations, removed].sort((a, b) => compareNames(a.name, b.name));
}

export function isInFlight({ state }: Migration): boolean {
  return state === "applying" || state === "reverting";
}

/** Whether it has a place in the order. A removed file is taken to have had one. */
export function hasVersion({ file }: Migration): boolean {
  return !file || isVersioned(file);
}

/** Text that sorts as migrations run. */
export function placeOf(migration: Migration): string {
  return orderOf(migration.file ?? migration);
}

/** How an applied file differs from the ledger. An empty checksum marks a removal that has been accepted. */
export function driftOf({ file, entry, state }: Migration): "edited" | "removed" | undefined {
  if (state !== "applied" || !entry?.checksum) return undefined;
  if (!file) return "removed";
  // Release 0.1.0 recorded callbacks, which may change.
  return file.role !== "callback" && isEdited(entry.checksum, checksumOf(file)) ? "edited" : undefined;
}

/** Tells which applied migration, if any, a pending one should have run before. */
export function overtakerIn(
  migrations: readonly Migration[],
): (migration: Migration) => Migration | undefined {
  const applied = migrations.filter((each) => each.state === "applied" && hasVersion(each));
  const places = new Map(applied.map((each) => [placeOf(each), each]));
  const highest = [...places.keys()].sort().at(-1) ?? "";
  return (migration) =>
    migration.state === "pending" && placeOf(migration) < highest ? places.get(highest) : undefined;
}
