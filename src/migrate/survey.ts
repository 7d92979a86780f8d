import { ConfigError } from "../errors.js";
import { describeValue } from "../support/text.js";
import type { ResolvedConfig } from "./config.js";
import { checksumOf, isEdited, listFiles, type MigrationFile } from "./files/folder.js";
import { compareNames } from "./files/names.js";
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

/** Every migration: those that have run, in the order applied, and then the pending ones in the order of names. */
export async function survey(config: ResolvedConfig, ledger: Ledger | undefined): Promise<Migration[]> {
  const files = listFiles(config);
  if (!ledger) return surveyByLatest(files, await latestNameOf(config));
  const entries = await ledger.entries();
  const filesByName = new Map(files.map((file) => [file.name, file]));
  const entriesByName = new Map(entries.map((entry) => [entry.name, entry]));
  return [
    ...entries
      .filter(({ state }) => state !== "pending")
      .map((entry) => ({ name: entry.name, file: filesByName.get(entry.name), entry, state: entry.state })),
    ...files
      .map((file) => ({
        name: file.name,
        file,
        entry: entriesByName.get(file.name),
        state: "pending" as const,
      }))
      .filter(({ entry }) => !entry || entry.state === "pending"),
  ];
}

/** The names that have yet to be applied, in order. */
export async function pendingNames(config: ResolvedConfig): Promise<string[]> {
  const migrations = await survey(config, await builtInOf(config.strategy)?.ledger(config));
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

function surveyByLatest(files: MigrationFile[], recorded: string | undefined): Migration[] {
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

/** How an applied file differs from the ledger. An empty checksum marks a removal that has been accepted. */
export function driftOf({ file, entry, state }: Migration): "edited" | "removed" | undefined {
  if (state !== "applied" || !entry?.checksum) return undefined;
  if (!file) return "removed";
  return isEdited(entry.checksum, checksumOf(file)) ? "edited" : undefined;
}

/** The applied name that sorts last. A pending one before it is out of order. */
export function highestApplied(migrations: readonly Migration[]): string | undefined {
  const applied = migrations.filter(({ state }) => state === "applied").map(({ name }) => name);
  return applied.sort(compareNames).at(-1);
}
