import { shownName, SourceError } from "./file-errors.js";
import { type MigrationFile, readLoosely } from "./files/file.js";
import { isOfFirstRelease } from "./ledger/ledger.js";
import { resolveCommand } from "./refusals.js";
import { POSTGRES } from "./sql/dialects.js";
import { wasDownMarker } from "./sql/markers.js";
import { type Section, sectionsOf } from "./sql/sections.js";
import { splitSql } from "./sql/split.js";
import { findSuspect } from "./sql/suspicion.js";
import { driftOf, type Migration } from "./survey.js";

/** Warns of the down code that release 0.1.0 ran on the way up. Accepting the file ends the warning. */
export function describeDownsRun(migrations: readonly Migration[]): string[] {
  return migrations.flatMap((migration) => {
    const { name, file, entry, state } = migration;
    if (!file || !entry || state !== "applied" || !isOfFirstRelease(entry) || driftOf(migration)) return [];
    const sections = file.extension === ".sql" ? sectionsIn(file) : undefined;
    // A file that ran in a transaction says so in its entry, and one that was only recorded does not.
    if (!entry.isAtomic && sections?.every(({ wantsTransaction }) => wantsTransaction)) return [];
    const finding = file.role === "down" ? "is down code" : findingIn(file, sections);
    if (finding === undefined) return [];
    const doubt = entry.isAtomic ? "" : ", unless it was only recorded by baseline or resolve";
    return `${shownName(file.path)} ${finding}, and release 0.1.0 ran that on the way up${doubt}. Check what it removed, and then run ${resolveCommand(name, "--accept")}.`;
  });
}

function sectionsIn(file: MigrationFile): Section[] | undefined {
  try {
    return sectionsOf(splitSql(readLoosely(file), POSTGRES), "up");
  } catch (error) {
    if (error instanceof SourceError) return undefined;
    throw error;
  }
}

function findingIn({ doubt, problem }: MigrationFile, sections: Section[] | undefined): string | undefined {
  if (!sections) return undefined;
  const down = sections.find(({ direction, statements }) => direction === "down" && statements.length > 0);
  if (down?.marker)
    return wasDownMarker(down.marker) ? undefined : `has down code from line ${down.marker.line} on`;
  const suspect = sections.map(({ parts }) => findSuspect(parts)).find(Boolean);
  if (suspect) return `may have down code from line ${suspect.line} on`;
  const isDoubted =
    problem === undefined && doubt?.startsWith("its name suggests") && !sections.some(({ marker }) => marker);
  return isDoubted ? "may be down code, by its name" : undefined;
}
