import { ConfigError } from "../../errors.js";
import type { StorageArea } from "./areas.js";

/** The names of a SQL engine's tables. */
export interface SqlTableOptions {
  /** Default `stopover_documents`. */
  documentsTable?: string;
  /** Default `stopover_index_entries`. Unique claims go in a table of this name with `_claims` added. */
  indexesTable?: string;
  /** Locks with their checkpoints. Default `stopover_migration_locks`. */
  migrationLocksTable?: string;
  /** Run history, failures and the format record. Default `stopover_migration_checkpoints`. */
  migrationCheckpointsTable?: string;
}

export const SQL_TABLE_OPTIONS = [
  "documentsTable",
  "indexesTable",
  "migrationLocksTable",
  "migrationCheckpointsTable",
] as const;

export const CLAIMS_SUFFIX = "_claims";

/** A name for each table of a SQL engine. */
export type SqlTables = Record<StorageArea | "entries" | "claims", string>;

/** The unquoted names. `flawOf` says what a name must be, if it is not one that the database keeps as it is. */
export function sqlTableNames(
  factory: string,
  options: SqlTableOptions,
  flawOf: (name: unknown) => string | undefined,
): SqlTables {
  const nameOf = (option: keyof SqlTableOptions, fallback: string): string => {
    const name = options[option] ?? fallback;
    const flaw = flawOf(name);
    if (flaw) throw new ConfigError(`The option ${option} of ${factory} must be ${flaw}.`);
    return name;
  };
  const entries = nameOf("indexesTable", "stopover_index_entries");
  return {
    documents: nameOf("documentsTable", "stopover_documents"),
    locks: nameOf("migrationLocksTable", "stopover_migration_locks"),
    records: nameOf("migrationCheckpointsTable", "stopover_migration_checkpoints"),
    entries,
    claims: entries + CLAIMS_SUFFIX,
  };
}
