import { statSync } from "node:fs";
import { ConfigError, messageOf } from "../kit/index.js";
import type { SqliteDatabase } from "./database.js";

/** Tells the database's file from another at the same path. Empty if there is none, as for a database in memory. */
export function fileIdOf(database: SqliteDatabase): string {
  const { file } = database.prepare("PRAGMA database_list").get() as { file: string };
  const stats = file ? statSync(file, { bigint: true, throwIfNoEntry: false }) : undefined;
  return stats ? String(stats.ino) : "";
}

function hasOpenIterator(database: SqliteDatabase): boolean {
  try {
    // better-sqlite3 tells of one only by refusing this.
    database.exec("");
    return false;
  } catch (error) {
    if (messageOf(error).includes("busy executing a query")) return true;
    throw error;
  }
}

/** Refuses a handle that may not see what others have committed. `fileId` is that of its first use. */
export function refuseStaleHandle(database: SqliteDatabase, fileId: string): void {
  if (database.inTransaction) {
    throw new ConfigError(
      "The SQLite handle has an open transaction, so it sees an old snapshot or writes that may be rolled back. End it before you verify or backfill, or give the engine a handle of its own.",
    );
  }
  if (hasOpenIterator(database)) {
    throw new ConfigError(
      "The SQLite handle has an unfinished iterate(), so it sees an old snapshot. Finish it before you verify or backfill, or give the engine a handle of its own.",
    );
  }
  if (fileIdOf(database) !== fileId) {
    throw new ConfigError(
      "The SQLite file was moved, deleted or replaced while it was open, and this handle still reads the old one. Open it again.",
    );
  }
}
