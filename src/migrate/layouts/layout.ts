import type { MigrationFile } from "../files/file.js";

/** A row or document of another tool's ledger, with every value as text. */
export type Row = Partial<Record<string, string | null>>;

/** What another tool's ledger says of one migration. */
export interface ForeignEntry {
  /** As that tool calls it. */
  label: string;
  file: MigrationFile | undefined;
  /** Whether it failed or never ended, and so may be half applied. */
  isFailed?: boolean;
  /** Whether the file has changed since, by that tool's checksum. */
  isEdited?: boolean;
}

export type Placement = Partial<Pick<MigrationFile, "name" | "role" | "sortName" | "moment" | "doubt">>;

/** Another tool's way of keeping migrations. What it leaves out is as in Stopover's own folders. */
export interface Layout {
  /** As `baseline --from` takes it. */
  tool: string;
  title: string;

  /** A path in the folder that gives the layout away. */
  telltale?: RegExp;
  /** Text that gives one of its files away, where the names do not. */
  signature?: RegExp;
  /** The paths of the tool's own files that are no migrations. */
  ignores?: RegExp;
  /** Whether the tool orders names letter by letter, and not by their numbers. */
  sortsAsText?: boolean;
  /** What the file at a path is. By default one in the folder itself is versioned, and others are not run. */
  place?(path: string): Placement | undefined;
  /** Adds what the names alone do not tell. */
  arrange?(files: MigrationFile[], folder: string): void;

  /** Whether the tool runs what can't be in a transaction outside one, with no directive. */
  infersTransaction?: boolean;
  /** Whether `${name}` is a placeholder. */
  hasPlaceholders?: boolean;
  /** What the settings that are kept apart from a file switch off. */
  optsOutOf?(file: MigrationFile): { transaction?: boolean; placeholders?: boolean };

  /** The content of a new file. By default it is empty. */
  template?(extension: string, isModule: boolean): string | undefined;
  /** The path of the file that reverts the one at `path`, if the layout keeps them apart. */
  downPath?(path: string): string;
  /** Notes a new file wherever the tool lists them. */
  register?(folder: string, name: string): void;

  ledger: {
    table: string;
    /** On Postgres, if it is not on the search path. */
    schema?: string;
    /** Tells this tool's rows from those of another with a table of the same name. */
    owns(row: Row): boolean;
    /** The migrations that are applied or have failed, in the order applied. */
    entries(rows: Row[], files: MigrationFile[]): ForeignEntry[];
  };
}
