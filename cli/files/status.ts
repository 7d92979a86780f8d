import type { MigrationFileStatus } from "../../src/migrate/migrator.js";
import type { LoadedConfig } from "../load-config.js";
import { plain, printable, redact } from "../text.js";
import { ago, colors, table } from "../views/format.js";
import { usingMigrator } from "./run.js";

const RECENT_FILES = 10;

const REMEDIES: Partial<Record<MigrationFileStatus["state"], string>> = {
  pending: "Apply the pending files with `stopover up` or `stopover deploy`.",
  out_of_order: "A file that is out of order needs a name that sorts last, or --allow-out-of-order.",
  edited: "Restore an edited file, or run `stopover resolve <name> --accept`.",
  removed: "Restore a removed file, or run `stopover resolve <name> --accept`.",
  interrupted: "`stopover up` runs an interrupted file again if that is safe, and otherwise says what to do.",
};

/** The files' part of `status`; also of its JSON. */
export interface FilesStatus {
  files: MigrationFileStatus[];
  /** Why they could not be listed. */
  filesError: string | null;
  /** Absent if there are none. */
  fileWarnings?: string[];
}

export async function filesStatus(loaded: LoadedConfig): Promise<FilesStatus> {
  const [files, fileWarnings] = await usingMigrator(
    loaded,
    async (migrator) => [await migrator.status(), await migrator.warnings()] as const,
  );
  return {
    files: files.map((file) => ({ ...file, error: file.error && redact(file.error) })),
    filesError: null,
    ...(fileWarnings.length > 0 && { fileWarnings }),
  };
}

/** Empty if there are no files. */
export function describeFiles({ files, filesError, fileWarnings = [] }: FilesStatus): string {
  if (filesError !== null) return colors.yellow(`Migration files are not shown. ${filesError}`);
  const warnings = fileWarnings.map((line) => colors.yellow(`Warning: ${plain(line)}`));
  if (files.length === 0) return warnings.join("\n");
  const old = new Set(files.filter(({ state }) => state === "applied").slice(0, -RECENT_FILES));
  const rows = files
    .filter((file) => !old.has(file))
    .map(({ name, state, changedAt }) => [
      plain(name),
      state.replaceAll("_", " "),
      changedAt === null ? "" : ago(changedAt),
    ]);
  return [
    table(["Migration file", "State", "Recorded"], rows),
    old.size > 0 && `And ${old.size} applied before those; --json lists all.`,
    ...files.map(({ error }) => error !== null && `Last attempt: ${printable(error)}`),
    ...new Set(files.map(({ state }) => REMEDIES[state])),
    ...warnings,
  ]
    .filter(Boolean)
    .join("\n");
}
